"""`asrstar decode`"""

import os
from typing import Any

import click

from asrstar.errors import AsrstarError
from asrstar.output.formats import FORMATS
from asrstar.settings.options import MOST_HYPOTHESES, SEARCHES, Options

from . import options
from .destination import Destination
from .options import FILE


@click.command(epilog="Example:  asrstar decode talk.mp3 -o talk.srt")
@click.argument("audio", nargs=-1, type=FILE)
@options.listing
@options.form
@options.output
@options.model
@options.lexicon
@options.add_lexicon
@click.option("--graph", type=FILE, help="A dictionary compiled by build-graph.")
@click.option("--lm", type=FILE, help="An n-gram model: ARPA, or Sphinx's binary.")
@click.option("--grammar", type=FILE, help="JSGF, FSG, or one phrase a line.")
@click.option("--classes", type=FILE, help="A class bigram.")
@click.option("--lm-command", metavar="CMD", help="A program that is the word-stack search's LM.")
@click.option(
    "--hotword", "hotwords", multiple=True, metavar="WORD", help="Favour a name; repeatable."
)
@click.option("--hotwords", "hotword_file", type=FILE, help="A file of them, one a line.")
@click.option("--isolated", is_flag=True, help="Each recording is one word.")
@click.option(
    "--nbest", type=click.IntRange(1, MOST_HYPOTHESES), metavar="N", help="List alternatives."
)
@click.option("--adapt", is_flag=True, help="Adapt to each recording's voice on the way.")
@options.preset
@options.config
@click.option(
    "--search", type=click.Choice(SEARCHES), help="Default: block; with --lm-command, word-stack."
)
@click.option(
    "--check", is_flag=True, help="Count search errors, by aligning results and references."
)
@options.channel
@options.track
@options.rate
@options.tokens
@options.device
@options.jobs
@options.scheduler
def decode(
    audio: tuple[str, ...],
    listing: str | None,
    form: str | None,
    output: str | None,
    hotword_file: str | None,
    nbest: int | None,
    check: bool,
    channel: int | None,
    track: int | None,
    rate: int | None,
    jobs: int | None,
    scheduler: str | None,
    **chosen: Any,
) -> None:
    """Transcribe recordings: files, folders, or - for live audio on standard input."""
    if not audio and listing is None:
        raise click.UsageError("Name a recording, a folder, - or a --list.")
    several = len(audio) != 1 or listing is not None or os.path.isdir(audio[0])
    destination = Destination.choose(output, form, several)
    if nbest and not FORMATS[destination.format].nbest:
        raise click.UsageError("--nbest needs --format txt, tsv or json.")
    if chosen["tokens"] and destination.format == "html":
        raise click.UsageError("A page needs the audio, and --tokens gives only emissions.")
    if "-" in audio and (check or scheduler):
        raise click.UsageError("--check and --scheduler need files, not standard input.")
    if check and (chosen["adapt"] or chosen["lm_command"] or chosen["search"] == "two-pass"):
        raise click.UsageError(
            "--check does not go with --adapt, --lm-command or --search two-pass."
        )

    from asrstar.corpus.recordings import find_recordings
    from asrstar.corpus.transcripts import filled_lines
    from asrstar.pipeline.job import Task

    from .running import run

    if hotword_file:
        lines = (line.strip() for _, line in filled_lines(hotword_file))
        chosen["hotwords"] += tuple(line for line in lines if not line.startswith("#"))
    chosen["search"] = chosen["search"] or ("word-stack" if chosen["lm_command"] else "block")
    try:
        wanted = Options(**chosen)
    except AsrstarError as error:
        raise click.UsageError(str(error)) from None
    options.refuse_overwriting(output or "", [listing, hotword_file])
    task = Task(
        wanted,
        destination.format,
        nbest=nbest,
        channel=channel,
        track=track,
        rate=rate,
        check=check,
    )
    run(
        task,
        find_recordings(audio, listing, emissions=bool(wanted.tokens)),
        destination,
        jobs,
        scheduler,
    )
