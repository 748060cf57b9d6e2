"""`asrstar find`"""

import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from asrstar.errors import AsrstarError, bad_file, log
from asrstar.output.clock import clock
from asrstar.output.json_writer import dumped
from asrstar.output.layout import speaker_label
from asrstar.results import Word
from asrstar.settings.options import Options, Span
from asrstar.text.phrases import MOST_SOUGHT

from . import completion, options
from .options import FILE
from .progress import progress
from .recognition import listed_phrases
from .values import last_given

if TYPE_CHECKING:
    from asrstar.corpus.recordings import Recording
    from asrstar.tasks.find_in_text import TextHit

_THRESHOLD = 0.15  # a confidence; about nine hits in ten of a long word are then right


@click.command(epilog='Example:  asrstar find "quarterly results" calls/')
@click.argument("arguments", nargs=-1, metavar="PHRASE AUDIO...", shell_complete=completion.files)
@click.option("--phrases", type=FILE, help="A file of phrases, one a line, in place of PHRASE.")
@click.option(
    "--in-text", is_flag=True, help="Search results in JSON, in place of AUDIO: any language."
)
@options.listing
@click.option(
    "--model",
    metavar="NAME|DIR",
    shell_complete=completion.models,
    default="en-neural",
    show_default=True,
    help="Or en-us.",
)
@click.option(
    "--threshold",
    type=click.FloatRange(0, 1),
    default=_THRESHOLD,
    show_default=True,
    help="The least confidence of a hit. Lower finds more, and more that is wrong.",
)
@click.option(
    "--format",
    "form",
    type=click.Choice(["txt", "json"]),
    multiple=True,
    callback=last_given,
    help="Default: txt.",
)
@options.span
@options.add_lexicon
@options.config
@options.channel
@options.track_and_rate
@options.jobs
def find(
    arguments: tuple[str, ...],
    phrases: str | None,
    in_text: bool,
    listing: str | None,
    form: str | None,
    jobs: int | None,
    **given: Any,
) -> None:
    """Find where a phrase is said, by its sound: in files, folders, or - for standard input.

    With --in-text, find where it stands in results that you have kept as JSON.
    """
    paths = arguments if phrases else arguments[1:]
    if not (phrases or arguments) or not (paths or listing):
        inputs = "results in JSON" if in_text else "a recording, a folder or a --list"
        raise click.UsageError(f"Give a phrase or --phrases, and {inputs}.")
    listed = listed_phrases(phrases, MOST_SOUGHT) if phrases else arguments[:1]
    sought = tuple(" ".join(phrase.split()) for phrase in listed)
    if not sought:
        raise bad_file(phrases or "", "has no phrases. Write one on each line.")
    if in_text:
        _refuse_options_of_sound(["listing", *given])
        _find_in_text(sought, paths, form)
        return

    from asrstar.batch.workers import all_cores, workers
    from asrstar.corpus.recordings import find_recordings
    from asrstar.tasks.find import Finding

    model = Options(**{name: given.pop(name) for name in ("model", "add_lexicon", "config")})
    with options.as_wrong_usage():
        span = Span.of(given.pop("start"), given.pop("end"))
    finding = Finding(model, sought, span=span, **given)
    recordings = find_recordings(paths, listing)
    finding.prepare()
    if any(item.audio == "-" for item in recordings):
        for recording in recordings:
            _show(recording, finding.hits(recording), form)
        return
    failed = 0
    with (
        workers(min(jobs or all_cores(), len(recordings))) as runner,
        progress(len(recordings), "recordings", not sys.stdout.isatty()) as advance,
    ):
        for recording, outcome in zip(recordings, runner(finding, recordings)):
            outcome.show_messages()
            if outcome.error:
                log.error("%s", outcome.error)
                failed += 1
            _show(recording, outcome.value or (), form)
            advance(1)
    if failed:
        sys.exit(1)


def _refuse_options_of_sound(names: list[str]) -> None:
    context = click.get_current_context()
    for option in context.command.params:
        is_typed = context.get_parameter_source(option.name or "") == ParameterSource.COMMANDLINE
        if is_typed and option.name in names:
            raise click.UsageError(f"--in-text reads no sound, so leave out {option.opts[0]}.")


def _find_in_text(phrases: tuple[str, ...], paths: tuple[str, ...], form: str | None) -> None:
    from asrstar.corpus.recordings import find_results
    from asrstar.tasks.find_in_text import TextFinder

    finder, files, failed = TextFinder(phrases), find_results(paths), False
    with progress(len(files), "files", not sys.stdout.isatty()) as advance:
        for file in files:
            try:
                sys.stdout.writelines(
                    _line_of(x, file.audio, form) for x in finder.hits(file.audio)
                )
            except AsrstarError as error:
                log.error("%s", error)
                failed = True
            sys.stdout.flush()
            advance(1)
    if failed:
        sys.exit(1)


def _line_of(hit: "TextHit", file: str, form: str | None) -> str:
    if form == "json":
        return dumped({"result": file, **hit._asdict()}) + "\n"
    is_named_alike = Path(file).stem == hit.id.rpartition("/")[2]
    name = file if is_named_alike else f"{file} ({hit.id})"
    speaker = f"{speaker_label(hit.speaker)}: " if hit.speaker else ""
    return _printable(f"{name}:{clock(hit.start, '.')}: {speaker}{hit.text}") + "\n"


def _printable(text: str) -> str:
    """Without what would break the line or steer a terminal."""
    return re.sub("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]", "?", text)


def _show(recording: "Recording", hits: Iterable[Word], form: str | None) -> None:
    for hit in hits:
        if form == "json":
            fields = {"id": recording.id, "audio": recording.audio, "phrase": hit.word}
            times = {"start": hit.start, "end": hit.end}
            click.echo(dumped({**fields, **times, "confidence": hit.confidence}))
            continue
        name = _printable(recording.audio)
        start = (hit.start or 0) + (recording.span[0] if recording.span else 0)
        click.echo(f"{name}:{clock(start, '.')}: {hit.word} ({hit.confidence:.2f})")
