"""`asrstar score`"""

import json
import math
import os
from collections import defaultdict
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from asrstar.corpus.scoring import Errors, Pair, align_words
from asrstar.errors import bad_file, log
from asrstar.text.scripts import has_no_spaces

if TYPE_CHECKING:
    from asrstar.corpus.pairing import Texts


@click.command(epilog="Example:  asrstar score manifest.tsv hypotheses.tsv --per-speaker")
@click.argument("reference", type=click.Path())
@click.argument("hypothesis", type=click.Path())
@click.option("--per-speaker", is_flag=True, help="Also count each speaker's errors.")
@click.option("--alignment", is_flag=True, help="Also show the aligned words.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option("--plain", is_flag=True, help="Each file is one text or subtitles, without ids.")
@click.option(
    "--normalise",
    type=click.Choice(["english", "basic"]),
    help='As Whisper\'s authors do. With english, "$42" is "forty two dollars".',
)
@click.option(
    "--characters",
    "--cer",
    is_flag=True,
    help="Count errors by character, for scripts without spaces.",
)
@click.option("--rttm", is_flag=True, help="Score who spoke when: the diarization error rate.")
@click.option(
    "--collar",
    type=click.FloatRange(0, 3600),
    metavar="SECONDS",
    help="With --rttm: not scored, on each side of a boundary. Default: 0.25.",
)
def score(
    reference: str,
    hypothesis: str,
    per_speaker: bool,
    alignment: bool,
    as_json: bool,
    plain: bool,
    normalise: str | None,
    characters: bool,
    rttm: bool,
    collar: float | None,
) -> None:
    """Count word errors, ignoring case, punctuation and tags.

    Each file is a manifest, `id<TAB>text` or Kaldi `text` lines, sclite's trn, stm or ctm, or the
    JSON of `decode`. Or each is a folder with a file for each recording, in any format of asrstar;
    these are paired by path. A recording that only one side has counts as all errors.
    """
    if rttm and (per_speaker or alignment or plain or normalise or characters):
        raise click.UsageError("--rttm goes only with --collar and --json.")
    if collar is not None and (math.isnan(collar) or not rttm):
        raise click.UsageError("--collar is a number of seconds, and needs --rttm.")
    if rttm:
        from .score_speakers import score_speakers

        score_speakers(reference, hypothesis, collar, as_json)
        return
    from asrstar.corpus import pairing

    texts = pairing.paired(_texts(reference, plain, True), _texts(hypothesis, plain, False))
    split = pairing.splitter(normalise)
    split = pairing.by_character(split) if characters else split
    said, heard = (side.by_id for side in texts)
    if not any(split(transcript.text) for transcript in said.values()):
        raise bad_file(reference, "has no words. Write each id and then its text, or use --plain.")
    if not characters and any(has_no_spaces(transcript.text) for transcript in said.values()):
        log.warning("%s has text without spaces, which has no words. Use --characters.", reference)
    if normalise != "english" and not characters:
        pairing.warn_of_digits(*texts)
    missing = [name for name in said if name not in heard]
    extra = [name for name in heard if name not in said]
    pairing.warn_of_unpaired(missing, hypothesis, "deletions")
    pairing.warn_of_unpaired(extra, reference, "insertions")
    aligned: dict[str, list[Pair]] = {}
    by_speaker: dict[str, list[Pair]] = defaultdict(list)
    for name in (*said, *extra):
        truth, result = (side[name].text if name in side else "" for side in (said, heard))
        words = split(result)
        aligned[name] = align_words(pairing.reference_words(truth, words, split), words)
        speaker = said[name].speaker if name in said else ""
        by_speaker[speaker or name.replace("_", "-").split("-")[0]] += aligned[name]
    total = Errors.count(pair for pairs in aligned.values() for pair in pairs)
    speakers = {name: Errors.count(pairs) for name, pairs in by_speaker.items() if per_speaker}
    if as_json:
        report = _fields(total, characters) | {"missing": missing, "extra": extra}
        if per_speaker:
            report["speakers"] = {name: _fields(own, characters) for name, own in speakers.items()}
        click.echo(json.dumps(report | ({"alignments": aligned} if alignment else {})))
        return
    for name, pairs in aligned.items() if alignment else ():
        click.echo(f"{name}\n{_side_by_side(pairs)}\n")
    for name, errors in speakers.items():
        click.echo(f"{name}\t{_summary(errors, characters)}")
    click.echo(_summary(total, characters))


def _texts(path: str, plain: bool, is_reference: bool) -> "Texts":
    from asrstar.corpus.pairing import file_texts
    from asrstar.tasks.score import folder_texts

    return folder_texts(path, is_reference) if os.path.isdir(path) else file_texts(path, plain)


def _fields(errors: Errors, characters: bool) -> dict[str, Any]:
    counts = asdict(errors)
    if characters:
        counts["characters"] = counts.pop("words")
    return {"cer" if characters else "wer": errors.wer, "accuracy": errors.accuracy, **counts}


def _summary(errors: Errors, characters: bool) -> str:
    rate, units = ("CER", "characters") if characters else ("WER", "words")
    return (
        f"{rate} {100 * errors.wer:.2f} % ({errors.substitutions} substitutions, "
        f"{errors.deletions} deletions, {errors.insertions} insertions in {errors.words} {units}), "
        f"accuracy {100 * errors.accuracy:.2f} %"
    )


def _side_by_side(pairs: list[Pair]) -> str:
    """Errors are in capitals, and a missing word is stars."""
    lines = ["REF:", "HYP:"]
    for pair in pairs:
        width = max(len(word or "") for word in pair)
        for side, word in enumerate(pair):
            shown = (word or "*" * width).ljust(width)
            lines[side] += " " + (shown if pair[0] == pair[1] else shown.upper())
    return "\n".join(lines)
