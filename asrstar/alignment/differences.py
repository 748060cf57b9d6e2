"""Where a text and its recording part ways, in a few lines however often they do."""

from collections.abc import Sequence

import numpy as np

from asrstar.alignment.finishing import unaligned_runs
from asrstar.errors import AsrstarError, bad_file, excerpt, warn
from asrstar.lexicon.transcript import Written
from asrstar.results import Result

_MOST_LISTED = 3  # differences that get a warning each; more are summed up in one


def unrelated(name: str, found: str = "") -> AsrstarError:
    """The error for a transcript that does not match the recording `name`. `found` says how."""
    problem = f"the transcript does not match the audio{found and ': '}{found}."
    return bad_file(name, f"{problem} Check the pairing, and that both are in one language.")


def report_differences(
    written: Sequence[Written], result: Result, name: str, better_model: str = ""
) -> None:
    """Warn of the words that were not spoken, and of the speech that is not in the text.

    If there are many such places, the warning suggests `better_model`.
    """
    is_lost = [
        word.start is None and text.doubt is None and bool(text.spoken)
        for word, text in zip(result.words, written)
    ]
    lost = np.flatnonzero(is_lost)
    runs = unaligned_runs(lost, np.logical_not(is_lost))
    gaps = result.gaps or ()

    def quoted(run: np.ndarray) -> str:
        return excerpt(" ".join(result.words[at].word for at in run[:40]))

    if len(runs) + len(gaps) <= _MOST_LISTED:
        for run in runs:
            message = f"{name}: words {run[0] + 1} to {run[-1] + 1} were not spoken: {quoted(run)}"
            warn("mismatch", message)
        for gap in gaps:
            message = f"the speech from {gap.start:.2f} to {gap.end:.2f} s is not in the text"
            warn("mismatch", f"{name}: {message}", gap.start, gap.end)
        return
    parts = []
    if runs:
        run = max(runs, key=len)
        longest = f"the most in a row from word {run[0] + 1}, {quoted(run)}"
        parts.append(f"{len(lost)} of {len(is_lost)} words were not spoken ({longest})")
    if gaps:
        gap = max(gaps, key=lambda gap: gap.end - gap.start)
        seconds = sum(gap.end - gap.start for gap in gaps)
        longest = f"the longest from {gap.start:.2f} to {gap.end:.2f} s"
        parts.append(f"{seconds:.1f} s of speech is not in the text ({longest})")
    cure = f" If the text is right, --model {better_model} will do better." * bool(better_model)
    message = f"{name}: {', and '.join(parts)}."
    warn("mismatch", message, cure=f"--format json has each place.{cure}")
