"""`asrstar find`"""

import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import click

from asrstar.errors import bad_file, log
from asrstar.results import Word
from asrstar.settings.options import Options, Span

from . import options
from .options import FILE
from .progress import progress
from .recognition import listed_phrases
from .values import last_given

if TYPE_CHECKING:
    from asrstar.corpus.recordings import Recording

_THRESHOLD = 0.15  # a confidence; about nine hits in ten of a long word are then right


@click.command(epilog='Example:  asrstar find "quarterly results" calls/')
@click.argument("arguments", nargs=-1, metavar="PHRASE AUDIO...")
@click.option("--phrases", type=FILE, help="A file of phrases, one a line, in place of PHRASE.")
@options.listing
@click.option(
    "--model", metavar="NAME|DIR", default="en-neural", show_default=True, help="Or en-us."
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
    listing: str | None,
    form: str | None,
    jobs: int | None,
    **given: Any,
) -> None:
    """Find where a phrase is said, by its sound: in files, folders, or - for standard input."""
    from asrstar.batch.workers import all_cores, workers
    from asrstar.corpus.recordings import find_recordings
    from asrstar.tasks.find import MOST_PHRASES, Finding

    paths = arguments if phrases else arguments[1:]
    if not (phrases or arguments) or not (paths or listing):
        raise click.UsageError("Give a phrase or --phrases, and a recording, a folder or a --list.")
    listed = listed_phrases(phrases, MOST_PHRASES) if phrases else arguments[:1]
    sought = tuple(" ".join(phrase.split()) for phrase in listed)
    if not sought:
        raise bad_file(phrases or "", "has no phrases. Write one on each line.")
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


def _show(recording: "Recording", hits: Iterable[Word], form: str | None) -> None:
    from asrstar.output.clock import clock
    from asrstar.output.json_writer import dumped

    for hit in hits:
        if form == "json":
            fields = {"id": recording.id, "audio": recording.audio, "phrase": hit.word}
            times = {"start": hit.start, "end": hit.end}
            click.echo(dumped({**fields, **times, "confidence": hit.confidence}))
            continue
        name = "".join(sign if sign.isprintable() else "?" for sign in recording.audio)
        start = (hit.start or 0) + (recording.span[0] if recording.span else 0)
        click.echo(f"{name}:{clock(start, '.')}: {hit.word} ({hit.confidence:.2f})")
