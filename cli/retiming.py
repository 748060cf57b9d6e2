"""`asrstar align --keep-cues`"""

import os
from dataclasses import replace
from pathlib import Path

import click

from asrstar.alignment.retiming import retimed, text_to_align
from asrstar.audio.stream import Audio
from asrstar.batch.workers import all_cores
from asrstar.errors import capture_warnings, excerpt, log
from asrstar.models.loading import load_engine
from asrstar.output.formats import format_of
from asrstar.results import Result
from asrstar.session.engine import Engine
from asrstar.settings.options import Options
from asrstar.text.subtitles import read_subtitles

from .destination import Destination
from .options import refuse_overwriting
from .progress import progress

_MOST_LISTED = 5


def retime(
    options: Options,
    path: str,
    sound: dict[str, int | None],
    name: str,
    output: str | None,
    form: str | None,
    jobs: int | None,
) -> None:
    """Give the subtitles in the file `name` the times of the recording at `path`.

    `sound` has the channel, raw rate and track to open the recording with.
    """
    subtitles = read_subtitles(name)
    cues = subtitles.cues
    destination = _destination(name, subtitles.format, output, form)
    refuse_overwriting(destination.path or "", [name, path, *options.files()])
    destination.check_writable()
    engine = load_engine(replace(options, cores=min(jobs or all_cores(), all_cores())))
    with engine.open(path, **sound) as audio:
        spans, unfound = retimed(cues, _aligned(text_to_align(cues), engine, audio))
    if unfound:
        lines = ", ".join(str(cues[at].line + 1) for at in unfound[:_MOST_LISTED])
        more, first = " and on" * (len(unfound) > _MOST_LISTED), excerpt(cues[unfound[0]].text)
        log.warning(
            f"{name}: the words of {len(unfound)} of {len(cues)} cues were not heard, so they "
            f"moved with their neighbours. The first is {first}. See line {lines}{more}."
        )
    with destination.writer() as write:
        write(subtitles.with_times(spans))


def _destination(name: str, own: str, output: str | None, form: str | None) -> Destination:
    """In a folder, the subtitles keep their name."""
    if output and (os.path.isdir(output) or output.endswith(("/", os.sep))):
        output = os.path.join(output, Path(name).name)
    is_renamed = output and Path(output).suffix != Path(name).suffix
    asked = form or (format_of(Path(output or "").suffix) if is_renamed else None)
    if asked not in (None, own):
        raise click.UsageError(f"--keep-cues keeps the format too, which is {own}, not {asked}.")
    return Destination((own,), None if output == "-" else output, is_folder=False)


def _aligned(text: str, engine: Engine, audio: Audio) -> Result:
    """Subtitles leave words out by design, so the aligner's account of that is not shown."""
    with capture_warnings():
        session = engine.alignment(audio.form, text)
    with progress(audio.expected_seconds, "s") as advance:
        audio.watch(advance)
        words = [word for chunk in audio.chunks() for word in session.feed(chunk)]
    with capture_warnings():
        return session.result([*words, *session.finish()])
