"""What `decode` and `transcribe` share, from their options to a finished run."""

import os
from typing import Any

import click

from asrstar.errors import AsrstarError
from asrstar.output.formats import FORMATS
from asrstar.settings.options import Options

from .destination import Destination
from .options import EACH, refuse_overwriting


def recognise(given: dict[str, Any]) -> None:
    """What is left of `given`, once the run's own values are taken, is the recognizer's."""
    audio, listing, output = (given.pop(name) for name in ("audio", "listing", "output"))
    jobs, scheduler, channel = (given.pop(name) for name in ("jobs", "scheduler", "channel"))
    run_options = {name: given.pop(name) for name in ("nbest", "track", "rate")}
    check, hotword_file = given.pop("check", False), given.pop("hotword_file")
    live = given.pop("live", False)
    if not audio and listing is None:
        raise click.UsageError("Name a recording, a folder, - or a --list.")
    several = len(audio) != 1 or listing is not None or os.path.isdir(audio[0])
    destination = Destination.choose(output, given.pop("form"), several)
    form = FORMATS[destination.format]
    if run_options["nbest"] and not form.nbest:
        raise click.UsageError("--nbest needs --format txt, tsv or json.")
    if given.get("tokens") and form.sound:
        raise click.UsageError("A page needs the audio, and --tokens gives only emissions.")
    if "-" in audio and (check or scheduler):
        raise click.UsageError("--check and --scheduler need files, not standard input.")
    if channel == EACH and (run_options["nbest"] or check or form.graph or given.get("tokens")):
        problem = "--channel each does not go with --nbest, --check, --tokens or a word graph."
        raise click.UsageError(f"{problem} Choose one channel.")

    from asrstar.corpus.recordings import find_recordings
    from asrstar.pipeline.job import Task

    from .running import run

    options = recognizer_options(given, hotword_file)
    refuse_overwriting(output or "", [listing, hotword_file])
    task = Task(
        options,
        destination.format,
        channel=None if channel == EACH else channel,
        each_channel=channel == EACH,
        check=check,
        live=live,
        **run_options,
    )
    recordings = find_recordings(audio, listing, emissions=bool(options.tokens))
    run(task, recordings, destination, jobs, scheduler)


def recognizer_options(given: dict[str, Any], hotword_file: str | None) -> Options:
    hotwords = given["hotwords"] + (listed_phrases(hotword_file) if hotword_file else ())
    try:
        return Options(**given | {"hotwords": hotwords})
    except AsrstarError as error:
        raise click.UsageError(str(error)) from None


def listed_phrases(path: str) -> tuple[str, ...]:
    from asrstar.corpus.transcripts import filled_lines

    lines = (line.strip() for _, line in filled_lines(path))
    return tuple(line for line in lines if not line.startswith("#"))
