"""What the shell offers for the values of flags. Each function is an option's `shell_complete`."""

import glob
import os

import click
from click.shell_completion import CompletionItem


def files(_: click.Context, __: click.Parameter, incomplete: str) -> list[CompletionItem]:
    """Leave it to the shell to complete a file's name."""
    return [CompletionItem(incomplete, type="file")]


def models(_: click.Context, __: click.Parameter, incomplete: str) -> list[CompletionItem]:
    """The short names of models, and folders."""
    from asrstar.models.registry import CTC_NAMES, DEFAULT_MODEL, FAMILIES, NEURAL_MODEL

    names = [DEFAULT_MODEL, NEURAL_MODEL, *CTC_NAMES, *(x for one in FAMILIES for x in one.names)]
    if named := [name for name in names if name.startswith(incomplete)]:
        # A shell takes either our own list or its own of folders, so these are listed here.
        folders = sorted(filter(os.path.isdir, glob.glob(f"{glob.escape(incomplete)}*")))
        return list(map(CompletionItem, named + folders))
    return [CompletionItem(incomplete, type="dir")]


def languages(_: click.Context, __: click.Parameter, incomplete: str) -> list[CompletionItem]:
    """The codes of languages, also after a comma."""
    from asrstar.text.languages import NAMES

    done, comma, last = incomplete.rpartition(",")
    return [
        CompletionItem(done + comma + code, help=name.title())
        for code, name in sorted(NAMES.items())
        if code.startswith(last.lower())
    ]
