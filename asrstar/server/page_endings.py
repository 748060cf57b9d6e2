"""How a transcription ended, as the page is told."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from asrstar.errors import Notice, records_of
from asrstar.output.outline import totals_of
from asrstar.results import Result


def finished(result: Result, notices: Iterable[Notice]) -> dict[str, Any]:
    """The end of a whole transcript, with the records of the warnings that it gave."""
    return totals_of(replace(result, warnings=records_of(notices))) | {"state": "finished"}


def cut(cause: object) -> dict[str, Any]:
    """The end of a transcript that stopped early."""
    return {"state": "cut", "cause": str(cause)}
