"""The log of what the stages reject and try again, which `--verbose` shows."""

import logging
from typing import Protocol

from asrstar.output.clock import short_clock

_log = logging.getLogger("asrstar.longform")


class Timed(Protocol):
    """Anything that has a place in the recording."""

    @property
    def start(self) -> float: ...
    @property
    def end(self) -> float: ...


def trace(place: Timed, event: str) -> None:
    """Log what happened to a part of the recording, after its times."""
    _log.debug("%s-%s %s", short_clock(place.start, 1), short_clock(place.end, 1), event)
