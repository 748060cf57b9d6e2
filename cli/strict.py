"""--strict: an exit status of its own for results that lack some of their recording."""

import functools
import sys
from collections.abc import Callable, Iterable
from typing import Any

import click

from asrstar.errors import Notice, collect_warnings, log

INCOMPLETE = 3  # the exit status
EARLIER_LOSS = "earlier_loss"  # the kind of warning for results that a rerun skips
# The kinds of warning that say that speech, sound or aligned text is missing from a result.
_LOSSES = {"gap", "damage", "hole", "unread_end", "joined_files", "mismatch", EARLIER_LOSS}


def has_loss(notices: Iterable[Notice]) -> bool:
    """Whether any of these warnings is of a gap or of damage."""
    return any(notice.record.kind in _LOSSES for notice in notices)


def strict_option(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add --strict to a command. An error ends the command first, so its status wins."""

    @click.option("--strict", is_flag=True, help="Exit with status 3 if there is a gap or damage.")
    @functools.wraps(command)
    def judged(strict: bool, **given: Any) -> None:
        with collect_warnings([]) as notices:
            command(**given)
        if strict and (losses := [notice for notice in notices if has_loss([notice])]):
            more = f" There are {len(losses) - 1} more such warnings." if losses[1:] else ""
            log.error("--strict: %s%s", losses[0].record.message, more)
            sys.exit(INCOMPLETE)

    return judged
