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
from .strict import strict_option

_ANY_LANGUAGE = "whisper-base"


@click.command(epilog="Example:  asrstar align chapter.mp3 chapter.txt -o chapter.TextGrid")
@click.argument("audio", required=False, type=options.FILE)
@click.argument("transcript", required=False, type=options.FILE)
@click.option(
    "--keep-cues",
    is_flag=True,
    help="Give the SRT, VTT or ASS file new times, and change nothing else. Uses whisper-base.",
)
@options.listing
@options.form
@options.destination
@options.model
@options.language
@options.lexicon
@options.add_lexicon
@options.settings
@options.channel
@options.track_and_rate
@options.tokens
@options.device
@options.jobs
@options.scheduler
@strict_option
def align(
    audio: str | None,
    transcript: str | None,
    keep_cues: bool,
    listing: str | None,
    form: str | None,
    output: str | None,
    jobs: int | None,
    scheduler: str | None,
    **chosen: Any,
) -> None:
    """Find when each word and phone of a text was said. The default format is json.

    AUDIO may be a folder, whose recordings each have a .txt or .lab file beside them. For
    languages other than English, use --model whisper-base.
    """
    shape = {name: chosen.pop(name) for name in ("tree", "beside", "layout")}
    sound = {name: chosen.pop(name) for name in ("channel", "rate", "track")}
    several = listing is not None or os.path.isdir(audio or "")
    if (audio is None and listing is None) or (transcript is not None and several):
        raise click.UsageError("Give AUDIO and TRANSCRIPT, or a folder, or a --list.")
    is_lexical = any(chosen[name] for name in ("model", "tokens", "lexicon", "add_lexicon"))
    if (keep_cues or chosen["language"]) and not is_lexical:
        chosen["model"] = _ANY_LANGUAGE
    if keep_cues:
        if audio is None or transcript is None or scheduler or shape["tree"] or shape["beside"]:
            problem = "--keep-cues takes one recording and its subtitles"
            raise click.UsageError(f"{problem}, and no --list, --tree, --beside or --scheduler.")
        if shape["layout"] != Layout():
            raise click.UsageError("--keep-cues keeps each cue's shape. Leave out other shapes.")
        from .retiming import retime

        retime(Options(**chosen), audio, sound, transcript, output, form, jobs)
        return
    destination = Destination.choose(output, form, several, default="json", **shape)
    if any(FORMATS[name].graph for name in destination.formats):
        raise click.UsageError("An alignment has no word graph. Choose another --format.")

    from asrstar.corpus.recordings import find_recordings
    from asrstar.tasks.decode import Task

    from .running import run

    options.refuse_overwriting(output or "", [listing])
    named = [audio] if audio else []
    recordings = find_recordings(named, listing, emissions=bool(chosen["tokens"]))
    if transcript is not None:
        recordings = [replace(recordings[0], text_file=transcript)]
    task = Task(Options(**chosen), aligning=True, **sound)
    run(task, recordings, destination, jobs, scheduler)
