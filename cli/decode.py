"""`asrstar decode`"""

from typing import Any

import click

from asrstar.settings.options import SEARCHES

from . import options
from .options import FILE
from .recognition import recognise
from .strict import strict_option


@click.command(epilog="Example:  asrstar decode talk.mp3 -o talk.srt")
@click.argument("audio", nargs=-1, type=FILE)
@options.listing
@options.form_with_graphs
@options.destination
@options.report
@options.model
@options.lexicon
@options.add_lexicon
@click.option("--graph", type=FILE, help="A dictionary compiled by build-graph.")
@click.option("--lm", type=FILE, help="An n-gram model: ARPA, or Sphinx's binary.")
@options.grammar
@click.option("--classes", type=FILE, help="A class bigram.")
@click.option("--lm-command", metavar="CMD", help="A program that is the word-stack search's LM.")
@options.hotwords
@options.replace
@click.option("--isolated", is_flag=True, help="Each recording is one word.")
@options.nbest
@click.option("--adapt", is_flag=True, help="Adapt to each recording's voice on the way.")
@options.language_and_prompt
@options.settings
@click.option(
    "--search", type=click.Choice(SEARCHES), help="Default: block; with --lm-command, word-stack."
)
@click.option(
    "--check", is_flag=True, help="Count search errors, by aligning results and references."
)
@options.span
@options.channels
@options.track_and_rate
@options.tokens
@options.device
@options.jobs
@options.scheduler
@strict_option
def decode(**given: Any) -> None:
    """Recognise words from a lexicon: in files, folders, or - for live audio on standard input."""
    if given["check"] and (given["adapt"] or given["lm_command"] or given["search"] == "two-pass"):
        raise click.UsageError(
            "--check does not go with --adapt, --lm-command or --search two-pass."
        )
    given["search"] = given["search"] or ("word-stack" if given["lm_command"] else "block")
    recognise(given)
