"""`asrstar align`"""

import os
from dataclasses import replace
from typing import Any

import click

from asrstar.output.formats import FORMATS
from asrstar.output.layout import Layout
from asrstar.settings.options import Options

from . import options
from .destination import Destination


@click.command(epilog="Example:  asrstar align chapter.mp3 chapter.txt -o chapter.TextGrid")
@click.argument("audio", required=False, type=options.FILE)
@click.argument("transcript", required=False, type=options.FILE)
@options.listing
@options.form
@options.output
@options.tree
@options.beside
@options.paragraphs
@options.cue_shape
@options.model
@options.lexicon
@options.add_lexicon
@options.preset
@options.config
@options.channel
@options.track
@options.rate
@options.tokens
@options.device
@options.jobs
@options.scheduler
def align(
    audio: str | None,
    transcript: str | None,
    listing: str | None,
    form: str | None,
    output: str | None,
    tree: bool,
    beside: bool,
    layout: Layout,
    channel: int | None,
    track: int | None,
    rate: int | None,
    jobs: int | None,
    scheduler: str | None,
    **chosen: Any,
) -> None:
    """Find when each word and phone of a text was said. The default format is json.

    AUDIO may be a folder, whose recordings each have a .txt or .lab file beside them.
    """
    several = listing is not None or os.path.isdir(audio or "")
    if (audio is None and listing is None) or (transcript is not None and several):
        raise click.UsageError("Give AUDIO and TRANSCRIPT, or a folder, or a --list.")
    destination = Destination.choose(
        output, form, several, default="json", tree=tree, beside=beside, layout=layout
    )
    if any(FORMATS[name].graph for name in destination.formats):
        raise click.UsageError("An alignment has no word graph. Choose another --format.")

    from asrstar.corpus.recordings import find_recordings
    from asrstar.pipeline.job import Task

    from .running import run

    options.refuse_overwriting(output or "", [listing])
    recordings = find_recordings(
        [audio] if audio else [], listing, emissions=bool(chosen["tokens"])
    )
    if transcript is not None:
        recordings = [replace(recordings[0], text_file=transcript)]
    task = Task(Options(**chosen), aligning=True, channel=channel, track=track, rate=rate)
    run(task, recordings, destination, jobs, scheduler)
