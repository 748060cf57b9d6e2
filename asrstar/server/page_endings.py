"""How a transcription ended, as the page is told."""

from typing import Any

from asrstar.output.outline import totals_of
from asrstar.results import Result


def finished(result: Result) -> dict[str, Any]:
    """The end of a whole transcript, with the records of the warnings that it gave."""
    return totals_of(result) | {"state": "finished"}


def cut(cause: object) -> dict[str, Any]:
    """The end of a transcript that stopped early."""
    return {"state": "cut", "cause": str(cause)}
