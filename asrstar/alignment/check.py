"""Kenny's test of the search: score a word string by plain Viterbi alignment, and compare.

It shares the objective with the searches, and nothing else: no stack, no β*, no endpoints, no
windows. α is carried through every pronunciation and every string of fillers, at every frame.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from asrstar.acoustic.model import EXIT, FIRST, LAST, STATES, AcousticModel, FrameScorer
from asrstar.acoustic.scoring import BlockScorer
from asrstar.graphs.network import Network
from asrstar.kernels.jit import kernel
from asrstar.kernels.types import IMPOSSIBLE, POSSIBLE, Floats
from asrstar.lm.automaton import Automaton, follow
from asrstar.search.interface import filler_scores
from asrstar.settings.classes import BlockSettings

_REACH = 3000  # frames to each side of its peak for which α is kept


class _Place(NamedTuple):
    """A phone that has begun. Its HMM is not known until the next phone is."""

    state: int  # the language model's state
    left: int
    phone: int
    position: int


class _Alpha(NamedTuple):
    first: int  # the frame of scores[0]
    scores: Floats


class StringScorer:
    """Scores a given word string under the block search's objective, without a search."""

    def __init__(self, model: AcousticModel, network: Network, settings: BlockSettings) -> None:
        self._model, self._lm, self._settings = model, network.lm, settings
        self._lexicon = network.graph.lexicon()
        self._fillers = filler_scores(model.phones, settings)
        self._labels = dict(zip(network.graph.words, network.language().labels.tolist()))

    def score(
        self,
        words: list[str],
        scorer: FrameScorer,
        observations: Iterable[Floats],
        near: float = 0.0,
    ) -> float | None:
        """The best score of any path with these words, or None if the network has no such path.

        `near` is a score close to the expected one, which tells where α peaks in a long recording.
        """
        if not all(word in self._lexicon for word in words):
            return None
        number, silence = self._model.phones.names.index, self._model.phones.silence
        said = [[list(map(number, one)) for one in self._lexicon[word]] for word in words]
        trellis = _Trellis(self._model, self._settings, scorer, observations, near)
        places = {_Place(0, silence, -1, 0): _Alpha(0, np.zeros(1))}
        for word, pronunciations in zip(words, said):
            self._add_fillers(trellis, places)
            places = self._after_word(trellis, places, self._labels[word], pronunciations)
        self._add_fillers(trellis, places)
        weight, best = self._settings.language_weight, IMPOSSIBLE
        for place, alpha in places.items():
            first, scores = trellis.through(alpha, place, silence, is_last=True)
            if len(scores) and first + len(scores) - 1 == trellis.frames:
                best = max(best, scores[-1] + weight * float(self._lm.end_score[place.state]))
        return float(best) if best > POSSIBLE * 1e-6 else None

    def _add_fillers(self, trellis: "_Trellis", places: dict[_Place, _Alpha]) -> None:
        """Extend `places` by pauses and noises, until one more filler improves no score."""
        silence, changed = self._model.phones.silence, dict(places)
        while changed:
            gains, changed = changed, {}
            for place, alpha in gains.items():
                left = silence if place.phone < 0 else place.phone
                for filler in self._model.phones.fillers:
                    state, repeats = place.state, filler == place.phone == silence
                    if repeats and self._settings.sentence_breaks:
                        state = int(self._lm.after_break[state])
                    first, scores = trellis.through(alpha, place, filler)
                    later = _Place(state, left, filler, FIRST + LAST)
                    new = _Alpha(first, scores + (0 if repeats else self._fillers[filler]))
                    if gain := _merge(places, later, new):
                        _merge(changed, later, gain)

    def _after_word(
        self, trellis: "_Trellis", places: dict[_Place, _Alpha], label: int, said: list[list[int]]
    ) -> dict[_Place, _Alpha]:
        after: dict[_Place, _Alpha] = {}
        for phones in said:
            here: dict[_Place, _Alpha] = {}
            for place, alpha in places.items():
                first, scores = trellis.through(alpha, place, phones[0])
                left = self._model.phones.silence if place.phone < 0 else place.phone
                for state, earned in self._arcs(place, label):
                    begun = _Place(state, left, phones[0], FIRST + LAST * (len(phones) == 1))
                    _merge(here, begun, _Alpha(first, scores + earned))
            for at, phone in enumerate(phones[1:], 2):
                earlier, here = here, {}
                for place, alpha in earlier.items():
                    begun = _Place(place.state, place.phone, phone, LAST * (at == len(phones)))
                    _merge(here, begun, trellis.through(alpha, place, phone))
            for place, alpha in here.items():
                _merge(after, place, alpha)
        return after

    def _arcs(self, place: _Place, label: int) -> Iterator[tuple[int, float]]:
        lm, settings = self._lm, self._settings
        first, stop, cost = _follow(lm, place.state, label)
        for arc in range(first, stop):
            earned = settings.language_weight * (cost + float(lm.score[arc])) + settings.word_score
            yield int(lm.target[arc]), earned


class _Trellis:
    def __init__(
        self,
        model: AcousticModel,
        settings: BlockSettings,
        scorer: FrameScorer,
        observations: Iterable[Floats],
        near: float,
    ) -> None:
        self._model, self._settings = model, settings
        parts = [np.zeros((model.state_count, 0), np.float32)]
        parts += map(np.copy, BlockScorer(scorer, model.state_count).scores(observations))
        self._parts = parts
        self._starts = np.cumsum([0, *(part.shape[1] for part in parts)])
        self.frames = int(self._starts[-1])
        ceilings = np.cumsum(np.concatenate([[0.0], *(part.max(axis=0) for part in parts)]))
        # What the best path has scored by each frame, if it loses at an even pace.
        self._usual = ceilings + np.linspace(0, near - ceilings[-1], len(ceilings))

    def through(self, alpha: _Alpha, place: _Place, right: int, is_last: bool = False) -> _Alpha:
        """Carry α from where the phone of `place` begins to where it ends, before the phone
        `right`.
        """
        if place.phone < 0 or not len(alpha.scores):
            return alpha
        hmms, first = self._model.hmms, alpha.first
        index = (place.position, place.phone, place.left, right)
        hmm = hmms.allophones[
            tuple(min(at, size - 1) for at, size in zip(index, hmms.allophones.shape))
        ]
        stop = min(first + len(alpha.scores) + _REACH, self.frames)
        lengths = self._settings.duration_weight * hmms.durations[place.phone].astype(float)
        if place.phone == right == self._model.phones.silence and not is_last:
            least = self._settings.pause_frames
            lengths = np.pad(lengths, (0, max(least + 1 - len(lengths), 0)), "edge")
            lengths[:least] = IMPOSSIBLE
        while len(lengths) > 2 and lengths[-1] == lengths[-2]:
            lengths = lengths[:-1]
        leaving = np.full(stop - first + 1, IMPOSSIBLE)
        longer = np.full((len(leaving), STATES), IMPOSSIBLE)
        scores = self._scores(hmms.states[hmm], first, stop)
        moves = hmms.transitions[hmms.matrix[hmm]]
        _carry(alpha.scores, scores, moves, np.append(lengths, lengths[-1]), longer, leaving)
        peak = int(np.argmax(leaving - self._usual[first : stop + 1]))
        low = max(peak - _REACH, int(np.argmax(leaving > POSSIBLE)))
        return _Alpha(first + low, leaving[low : peak + _REACH + 1])

    def _scores(self, states: np.ndarray, first: int, stop: int) -> Floats:
        pieces = (
            part[states, max(first - start, 0) : max(stop - start, 0)]
            for part, start in zip(self._parts, self._starts)
        )
        return np.ascontiguousarray(np.concatenate(list(pieces), axis=1).T)


def _merge(places: dict[_Place, _Alpha], place: _Place, new: _Alpha) -> _Alpha | None:
    """Keep the better score at each frame. Returns those that `new` improved, if any."""
    old = places.get(place, _Alpha(new.first, new.scores[:0]))
    first = min(old.first, new.first)
    both = np.full((2, max(x.first + len(x.scores) for x in (old, new)) - first), IMPOSSIBLE)
    for row, alpha in zip(both, (old, new)):
        row[alpha.first - first :][: len(alpha.scores)] = alpha.scores
    better = (both[1] > both[0] + 1e-6) & (both[1] > POSSIBLE * 1e-6)
    if not better.any():
        return None
    places[place] = _Alpha(first, both.max(axis=0))
    return _Alpha(first, np.where(better, both[1], IMPOSSIBLE))


@kernel
def _follow(lm: Automaton, state: int, label: int) -> tuple[int, int, float]:
    return follow(lm, state, label)


@kernel
def _carry(
    entering: Floats,
    scores: Floats,
    moves: Floats,
    lengths: Floats,
    longer: Floats,
    leaving: Floats,
) -> None:
    """Viterbi through one phone, with the duration scores `lengths`, from `entering` to `leaving`.

    Each entry frame is followed by itself while its duration matters. Then it joins `longer`.
    """
    for start in range(len(scores)):
        for is_pooled in range(2):
            if is_pooled:
                a, b, c = longer[start, 0], longer[start, 1], longer[start, 2]
            else:
                a = entering[start] if start < len(entering) else IMPOSSIBLE
                b = c = IMPOSSIBLE
            if max(a, b, c) < POSSIBLE:
                continue
            stop = start + 1 if is_pooled else min(start + len(lengths) - 1, len(scores))
            for frame in range(start, stop):
                a, b, c = a + scores[frame, 0], b + scores[frame, 1], c + scores[frame, 2]
                out = max(a + moves[0, EXIT], b + moves[1, EXIT], c + moves[2, EXIT])
                out += lengths[len(lengths) - 1 if is_pooled else frame + 1 - start]
                leaving[frame + 1] = max(leaving[frame + 1], out)
                c = max(a + moves[0, 2], b + moves[1, 2], c + moves[2, 2])
                a, b = a + moves[0, 0], max(a + moves[0, 1], b + moves[1, 1])
            for state, score in enumerate((a, b, c)):
                longer[stop, state] = max(longer[stop, state], score)
