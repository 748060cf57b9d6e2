"""`asrstar score`"""

import json
from collections import defaultdict
from dataclasses import asdict
from typing import Any

import click

from asrstar.corpus.scoring import Errors, Pair, align_words
from asrstar.errors import bad_file, log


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
def score(
    reference: str,
    hypothesis: str,
    per_speaker: bool,
    alignment: bool,
    as_json: bool,
    plain: bool,
    normalise: str | None,
) -> None:
    """Count word errors, ignoring case, punctuation and tags.

    Each file is a manifest, `id<TAB>text` or Kaldi `text` lines, sclite's trn, stm or ctm, or the
    JSON of `decode`. A recording that only one file has counts as all errors.
    """
    from asrstar.corpus import pairing

    texts, split = pairing.read_pair(reference, hypothesis, plain), pairing.splitter(normalise)
    said, heard = (side.by_id for side in texts)
    if not any(split(transcript.text) for transcript in said.values()):
        raise bad_file(reference, "has no words. Write each id and then its text, or use --plain.")
    if normalise != "english":
        pairing.warn_of_digits(*texts)
    missing = [name for name in said if name not in heard]
    extra = [name for name in heard if name not in said]
    for names, path, kind in ((missing, hypothesis, "deletions"), (extra, reference, "insertions")):
        if names:
            shown = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
            log.warning(
                "%s: %d ids are missing, and count as %s: %s", path, len(names), kind, shown
            )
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
        report = _fields(total) | {"missing": missing, "extra": extra}
        if per_speaker:
            report["speakers"] = {name: _fields(errors) for name, errors in speakers.items()}
        click.echo(json.dumps(report | ({"alignments": aligned} if alignment else {})))
        return
    for name, pairs in aligned.items() if alignment else ():
        click.echo(f"{name}\n{_side_by_side(pairs)}\n")
    for name, errors in speakers.items():
        click.echo(f"{name}\t{_summary(errors)}")
    click.echo(_summary(total))


def _fields(errors: Errors) -> dict[str, Any]:
    return {"wer": errors.wer, "accuracy": errors.accuracy, **asdict(errors)}


def _summary(errors: Errors) -> str:
    return (
        f"WER {100 * errors.wer:.2f} % ({errors.substitutions} substitutions, {errors.deletions} "
        f"deletions, {errors.insertions} insertions in {errors.words} words), "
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
