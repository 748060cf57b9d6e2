"""Every place where a phrase fits nearly as well as any sounds could.

A match's loss is how far its Viterbi score falls short of the best state's, frame by frame: of a
free loop over all phones. Any frame may begin a match, so one pass finds the best for each end.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from asrstar.kernels.jit import kernel
from asrstar.kernels.types import Floats, Ints, Records
from asrstar.search.spotting.chains import START, PhraseGraph
from asrstar.settings.classes import SpottingSettings
from asrstar.transcript import Word

LOSS_STEP = 0.125  # nats, for each step of a byte
_TOKEN = np.dtype([("loss", np.float32), ("start", np.int32), ("end", np.int32)])
_MATCH = np.dtype([*_TOKEN.descr, ("frame", np.int32)])
_NEVER = 1e9
_LEAST_CONFIDENCE = 0.001
_WAIT_SECONDS = 0.4  # how long a match is held, in case a better one overlaps it
_SLACK = 10.0  # nats that a match may yet win back, where frames have an allowance


def losses_of(scores: Floats, onsets: Ints) -> Ints:
    """Quantise [tied state, frame] scores to [frame, column] bytes of loss against the best state.

    The last column is the best of the `onsets` states.
    """
    columns = np.vstack([scores, scores[onsets].max(axis=0)])
    steps = np.minimum((scores.max(axis=0) - columns) / LOSS_STEP + 0.5, 255)
    return np.ascontiguousarray(steps.astype(np.uint8).T)


class _Match(NamedTuple):
    odds: float
    start: int
    end: int
    frame: int  # the frame at which it was found


class Spotter:
    """A keyword spotter that finds phrases with a confidence of at least `threshold`.

    A hit is a `Word` whose text is the phrase. The hits of one phrase do not overlap.
    """

    def __init__(
        self,
        phrases: Mapping[str, Sequence[PhraseGraph]],
        settings: SpottingSettings,
        threshold: float,
        frame_seconds: float,
    ) -> None:
        self._settings, self._seconds = settings, frame_seconds
        least = min(max(threshold, _LEAST_CONFIDENCE), 1 - _LEAST_CONFIDENCE)
        self._least_odds = math.log(least / (1 - least))
        self._chains = {
            phrase: [
                (chain, np.full((2, len(chain.columns)), _NEVER).astype(_TOKEN)) for chain in own
            ]
            for phrase, own in phrases.items()
        }
        self._held: dict[str, _Match] = {}
        self._reached = dict.fromkeys(phrases, 0)  # the end of each one's last hit
        self._frame = 0

    def feed(self, losses: Ints) -> list[Word]:
        """Take more frames of `losses_of`, and return the hits that are now final.

        They do not depend on how the frames are split among calls.
        """
        hits, found = list[Word](), np.empty(len(losses), _MATCH)
        for phrase, chains in self._chains.items():
            matches = []
            for chain, tokens in chains:
                matches += self._matches(chain, tokens, losses, found)
            for match in sorted(matches, key=lambda match: match.frame):
                hits += self._due(phrase, match.frame)
                hits += self._consider(phrase, match)
            hits += self._due(phrase, self._frame + len(losses))
        self._frame += len(losses)
        return sorted(hits, key=lambda hit: (hit.start, hit.word))

    def _due(self, phrase: str, frame: int) -> list[Word]:
        held = self._held.get(phrase)
        is_due = held and (frame - held.frame) * self._seconds > _WAIT_SECONDS
        return [self._release(phrase)] if is_due else []

    def finish(self, pause: Ints) -> list[Word]:
        """Return the last hits. `pause` is some frames of silence, in which a last word can end."""
        hits = self.feed(pause) + [self._release(phrase) for phrase in list(self._held)]
        return sorted(hits, key=lambda hit: (hit.start, hit.word))

    def _matches(
        self, chain: PhraseGraph, tokens: Records, losses: Ints, found: Records
    ) -> list[_Match]:
        settings = self._settings
        perfect = settings.hit_offset + settings.hit_length * math.log(chain.phones)
        slope = settings.hit_slope / math.sqrt(chain.phones)
        most = (perfect - self._least_odds) / slope
        beam = max(most, 0) + _SLACK * settings.hit_allowance
        given = (self._frame, settings.hit_allowance, beam, most)
        count = spot(losses, chain.columns, chain.arcs, chain.after, tokens, given, found)
        return [_Match(perfect - slope * loss, *rest) for loss, *rest in found[:count].tolist()]

    def _consider(self, phrase: str, match: _Match) -> Iterator[Word]:
        held = self._held.get(phrase)
        if held and match.start >= held.end:
            yield self._release(phrase)
            held = None
        if match.start >= self._reached[phrase] and (held is None or match.odds > held.odds):
            self._held[phrase] = match

    def _release(self, phrase: str) -> Word:
        odds, start, end, _ = self._held.pop(phrase)
        self._reached[phrase] = end
        times = (round(frame * self._seconds, 3) for frame in (start, end))
        return Word(phrase, next(times), next(times), round(1 / (1 + math.exp(-odds)), 3))


@kernel
def spot(
    losses: Ints,
    columns: Ints,
    arcs: Records,
    after: int,
    tokens: Records,
    given: tuple[int, float, float, float],
    found: Records,
) -> int:
    """Lists in `found` the matches that end in these frames. `tokens` is [frame's parity, state].

    `given` is the first frame's number, the loss that each frame is forgiven, the loss at which a
    match is dropped, and that up to which it is listed.
    """
    first, allowance, beam, most = given
    count, last = 0, len(columns) - 1
    for row in range(len(losses)):
        frame = first + row
        old, new = tokens[frame & 1], tokens[1 - (frame & 1)]
        old[START].loss, old[START].start = 0.0, frame
        for state in range(len(columns)):
            new[state].loss = _NEVER
        for arc in arcs:
            source = old[arc.source]
            if source.loss > beam:
                continue
            loss = source.loss - arc.score + LOSS_STEP * losses[row, columns[arc.target]]
            is_own = arc.target < after
            if is_own:
                loss -= allowance
            target = new[arc.target]
            if loss < target.loss:
                target.loss, target.start = loss, source.start
                target.end = frame + 1 if is_own else source.end
        if new[last].loss <= most:
            match, token = found[count], new[last]
            match.loss, match.start, match.end = token.loss, token.start, token.end
            match.frame = frame
            count += 1
    return count
