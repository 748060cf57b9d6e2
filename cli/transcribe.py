"""`asrstar transcribe`"""

from typing import Any

import click

from asrstar.settings.options import DEFAULT_WHISPER

from . import completion, options
from .options import FILE
from .recognition import recognise
from .strict import strict_option


@click.command(epilog="Example:  asrstar transcribe talk.mp3 -o talk.srt")
@click.argument("audio", nargs=-1, type=FILE)
@options.listing
@options.form
@options.destination
@options.report
@click.option(
    "--model",
    metavar="NAME|DIR",
    shell_complete=completion.models,
    default=DEFAULT_WHISPER,
    show_default=True,
    help="Also parakeet, whisper-small, or a checkpoint of theirs: a hub name or a folder.",
)
@click.option(
    "--recheck",
    metavar="NAME|DIR",
    shell_complete=completion.models,
    help="A larger model, such as whisper-small, reads the doubtful parts again.",
)
@options.language_and_prompt
@options.hotwords
@options.replace
@click.option("--lm", type=FILE, help="An n-gram model whose words to favour.")
@options.nbest
@options.settings
@click.option("--speakers", metavar="auto|N", help="Tell voices apart: all that there are, or N.")
@click.option(
    "--voice",
    "voices",
    multiple=True,
    metavar="NAME=FILE",
    help="Name a speaker, from a few seconds of their voice; repeatable.",
)
@click.option(
    "--voice-model",
    metavar="FILE|HUB/NAME",
    help="An ONNX network for voices, as WeSpeaker and 3D-Speaker publish them.",
)
@options.span
@options.channels
@click.option(
    "--together",
    is_flag=True,
    help="The files are the microphones of one recording; a speaker is named by its file.",
)
@options.track_and_rate
@click.option("--live", is_flag=True, help="Words from a pipe settle as they are spoken.")
@options.device
@options.jobs
@options.scheduler
@strict_option
def transcribe(**given: Any) -> None:
    """Write speech down for people: with capitals and punctuation, in 99 languages.

    AUDIO is files, folders, or - for live audio on standard input.
    """
    recognise(given)
