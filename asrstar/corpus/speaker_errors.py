"""The diarization error rate (DER), as pyannote.metrics counts it with overlap scored.

    DER = (missed + false alarm + confusion) / speech

Each is in seconds, counted once for every turn that is under way. Speakers are paired one to one,
so that they share the most time.
"""

from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass

import numpy as np

from asrstar.corpus.rttm import Turn
from asrstar.errors import AsrstarError

COLLAR = 0.25  # seconds
_SHORTEST_TURN = 1e-6
_MOST_PAIRS = 25_000_000  # pairs of a reference speaker and a hypothesis speaker


@dataclass(frozen=True)
class SpeakerErrors:
    """The seconds that a diarization error rate is made of. Add them to pool recordings."""

    speech: float = 0.0
    missed: float = 0.0
    false_alarm: float = 0.0
    confusion: float = 0.0

    @property
    def der(self) -> float:
        """The diarization error rate; with no reference speech, 1 if there is any error."""
        errors = self.missed + self.false_alarm + self.confusion
        return errors / self.speech if self.speech else float(errors > 0)

    def __add__(self, other: "SpeakerErrors") -> "SpeakerErrors":
        return SpeakerErrors(*(a + b for a, b in zip(astuple(self), astuple(other))))


def count_speaker_errors(
    reference: Iterable[Turn], hypothesis: Iterable[Turn], collar: float = COLLAR
) -> SpeakerErrors:
    """Compare one recording's turns with the reference.

    `collar` seconds on each side of a reference turn's ends are not scored.
    """
    from scipy.optimize import linear_sum_assignment  # slow to import

    true, found = (
        [turn for turn in turns if turn.end - turn.start > _SHORTEST_TURN]
        for turns in (reference, hypothesis)
    )
    ends = np.array([time for turn in true for time in turn[:2]])
    others = [time for turn in found for time in turn[:2]]
    edges = np.unique(np.concatenate([ends - collar, ends + collar, ends, others]))
    # Between two edges nothing changes. Such a piece counts for its length, or in a collar for 0.
    seconds = np.diff(edges) * (_under_way(edges, ends - collar, ends + collar) == 0)
    true_by, found_by = _by_speaker(true), _by_speaker(found)
    if len(true_by) * len(found_by) > _MOST_PAIRS:
        counts = f"{len(true_by):,} and {len(found_by):,}"
        raise AsrstarError(f"{counts} speakers are too many to pair. Check the eighth column.")

    def speaking(turns: Sequence[Turn]) -> np.ndarray:
        return _under_way(edges, [turn.start for turn in turns], [turn.end for turn in turns])

    starts, stops = np.searchsorted(edges, np.reshape(others, (-1, 2))).T
    numbers = {name: number for number, name in enumerate(found_by)}
    owners = np.array([numbers[turn.speaker] for turn in found], int)
    shared = np.zeros((len(true_by), len(found_by)))
    for row, turns in zip(shared, true_by.values()):
        so_far = np.append(0, np.cumsum(seconds * speaking(turns)))
        np.add.at(row, owners, so_far[stops] - so_far[starts])
    true_turns, found_turns = list(true_by.values()), list(found_by.values())
    right = np.zeros(len(seconds))
    for one, other in zip(*linear_sum_assignment(shared, maximize=True)):
        right += np.minimum(speaking(true_turns[one]), speaking(found_turns[other]))
    in_reference, in_hypothesis = speaking(true), speaking(found)
    both = np.minimum(in_reference, in_hypothesis)
    return SpeakerErrors(
        *(
            float(seconds @ count)
            for count in (in_reference, in_reference - both, in_hypothesis - both, both - right)
        )
    )


def _by_speaker(turns: list[Turn]) -> dict[str, list[Turn]]:
    speakers: dict[str, list[Turn]] = {}
    for turn in turns:
        speakers.setdefault(turn.speaker, []).append(turn)
    return speakers


def _under_way(edges: np.ndarray, starts: Iterable[float], ends: Iterable[float]) -> np.ndarray:
    """How many of these spans cover each piece between two edges."""
    begun, ended = (
        np.searchsorted(np.sort(list(times)), edges[:-1], side="right") for times in (starts, ends)
    )
    return np.asarray(begun - ended)
