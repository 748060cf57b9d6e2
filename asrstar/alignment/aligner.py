"""Times for each word and phone of a transcript."""

import bisect
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from asrstar.acoustic.model import AcousticModel
from asrstar.audio.stream import Audio
from asrstar.errors import bad_file, excerpt, log
from asrstar.graphs.graph import build_graph
from asrstar.graphs.network import Network, bind
from asrstar.lexicon.normalise import Token, tokens
from asrstar.lm.transcript import transcript_automaton
from asrstar.pronounce.pronouncer import Pronouncer
from asrstar.pronounce.speller import DELIMITER, WILDCARD
from asrstar.results import Gap, Phone, Result, Word
from asrstar.search.block import BlockSearch
from asrstar.search.past import NO_WORD
from asrstar.settings import Settings
from asrstar.types import Floats, Ints, Records

_SHORTEST_RUN = 4  # words; fewer in a row, far from the rest, are a chance match
_NEAR = 3  # words
_LEAST_MATCH = 0.3  # of the text or of the speech; below it, the two are unrelated
_SHORTEST_GAP = 0.15  # seconds
_FREE = -1  # the place of a phone that belongs to no word of the text
_PAUSE = -2


class Script(NamedTuple):
    """A transcript, made ready for the search."""

    tokens: list[Token]
    owner: Ints  # [spoken word] gives its token
    lengths: Ints  # [spoken word], in phones
    network: Network


class Path(NamedTuple):
    """What was heard. A unit is a word of the text, a free phone or a pause."""

    marks: Records  # one a phone
    first_mark: Ints  # [unit + 1]
    place: Ints  # [unit]: its spoken word, _FREE or _PAUSE
    score: float


class Aligner:
    def __init__(self, model: AcousticModel, pronouncer: Pronouncer, settings: Settings) -> None:
        self._model, self._pronouncer, self._settings = model, pronouncer, settings
        self._search: BlockSearch | None = None

    def align(self, audio: Audio, text: str) -> Result:
        script = self.prepare(text, audio.name)
        path = self.follow(script, self._model.observe(audio))
        ends = np.round(path.marks["frame"] * self._model.frame_seconds, 3)
        times = np.append(0, np.minimum(ends, np.floor(audio.seconds * 1000) / 1000))
        _check_related(script, path, np.diff(times[path.first_mark]), audio.name)
        result = Result(
            self._words(script, path, times), audio.seconds, path.score, gaps=_gaps(path, times)
        )
        _report_differences(result, audio.name)
        return result

    def prepare(self, text: str, name: str) -> Script:
        written = list(tokens(text, self._pronouncer))
        pronounced = self._pronouncer.pronounce(word for token in written for word in token.spoken)
        pronounced.report(name)
        lexicon, phones = pronounced.lexicon, self._model.phones
        spoken = [
            (at, word)
            for at, token in enumerate(written)
            for word in token.spoken
            if word in lexicon
        ]
        if not spoken:
            raise bad_file(name, "its transcript has no word that can be said. Check the text.")
        number = {word: label for label, word in enumerate(lexicon)}
        for phone, phone_name in enumerate(phones.names):
            if phone not in phones.fillers and phone_name != WILDCARD:
                lexicon[f"/ {phone_name}"] = [(phone_name,)]  # no word has a space in it
        labels = np.array([number[word] for _, word in spoken], np.int32)
        lm = transcript_automaton(labels, np.arange(len(number), len(lexicon)))
        network = bind(build_graph(lexicon, phones), lm, list(lexicon))
        lengths = np.array([len(lexicon[word][0]) for _, word in spoken])
        return Script(written, np.array([at for at, _ in spoken]), lengths, network)

    def follow(self, script: Script, observations: Iterable[Floats]) -> Path:
        if self._search is None:
            self._search = BlockSearch(self._model, script.network, self._settings, aligning=True)
        else:
            self._search.use(script.network)
        pieces = list(self._search.run(observations))
        marks = np.concatenate([piece.marks for piece in pieces])
        marks = marks[marks["phone"] < len(self._model.phones.names)]  # not the edge before them
        last = np.flatnonzero(marks["word"] != NO_WORD)
        arcs = marks["word"][last] - script.network.graph.filler_count
        place = script.network.lm.target[np.maximum(arcs, 0)] - 1
        place = np.where(arcs < 0, _PAUSE, np.where(place < len(script.owner), place, _FREE))
        place = _with_misheard(_in_order(place, len(script.owner)), script.lengths)
        return Path(marks, np.append(0, last + 1), place, pieces[-1].score or 0.0)

    def _words(self, script: Script, path: Path, times: Floats) -> tuple[Word, ...]:
        names, seconds = self._model.phones.names, times.tolist()
        phones: list[list[Phone]] = [[] for _ in script.tokens]
        for unit in np.flatnonzero(path.place >= 0):
            for mark in range(path.first_mark[unit], path.first_mark[unit + 1]):
                phone = Phone(names[path.marks["phone"][mark]], seconds[mark], seconds[mark + 1])
                if phone.phone != DELIMITER:
                    phones[script.owner[path.place[unit]]].append(phone)
        return tuple(
            Word(
                token.written,
                said[0].start if said else None,
                said[-1].end if said else None,
                phones=tuple(said),
            )
            for token, said in zip(script.tokens, phones)
        )


def _in_order(place: Ints, word_count: int) -> Ints:
    """Free the words that were read twice or out of order, and those that matched by chance."""
    lowest: list[int] = []  # for each length, the lowest last place of a rising sequence
    tails: list[int] = []
    before = np.full(len(place), -1)
    for unit in np.flatnonzero(place >= 0).tolist():
        length = bisect.bisect_left(lowest, place[unit])
        before[unit] = tails[length - 1] if length else -1
        lowest[length : length + 1], tails[length : length + 1] = [place[unit]], [unit]
    rising = tails[-1:]
    while rising and before[rising[-1]] >= 0:
        rising.append(before[rising[-1]])
    units = np.array(rising[::-1], int)
    free_so_far = np.cumsum(place == _FREE)[units]
    apart = (np.diff(place[units]) > _NEAR) | (np.diff(free_so_far) > 4 * _NEAR)
    kept = np.where(place >= 0, _FREE, place)
    for run in np.split(units, np.flatnonzero(apart) + 1):
        at_an_end = len(run) and (place[run[0]] == 0 or place[run[-1]] == word_count - 1)
        if len(run) >= _SHORTEST_RUN or at_an_end:
            kept[run] = place[run]
    return kept


def _with_misheard(place: Ints, lengths: Ints) -> Ints:
    """Where a word or two are missing and about as many free phones stand, they are those words.

    The reader said them in a way that the dictionary does not know.
    """
    anchors = np.r_[-1, np.flatnonzero(place >= 0), len(place)]
    words = np.r_[-1, place[anchors[1:-1]], len(lengths)]
    for at in np.flatnonzero((np.diff(words) > 1) & (np.diff(words) <= _NEAR)):
        free = anchors[at] + 1 + np.flatnonzero(place[anchors[at] + 1 : anchors[at + 1]] == _FREE)
        missing = np.arange(words[at] + 1, words[at + 1])
        owners = np.repeat(missing, lengths[missing])
        if len(anchors) > 2 and len(owners) / 3 <= len(free) <= 2 * len(owners) + 2:
            place[free] = owners[(2 * np.arange(len(free)) + 1) * len(owners) // (2 * len(free))]
    return place


def _check_related(script: Script, path: Path, lengths: Floats, name: str) -> None:
    matched, speech = lengths[path.place >= 0], lengths[path.place != _PAUSE].sum()
    if not speech:
        raise bad_file(name, "has no speech to align. Check the recording.")
    if max(len(matched) / len(script.owner), matched.sum() / speech) < _LEAST_MATCH:
        found = f"only {len(matched)} of its {len(script.owner)} words were found"
        raise bad_file(
            name, f"the transcript does not match the audio: {found}. Check the pairing."
        )


def _gaps(path: Path, times: Floats) -> tuple[Gap, ...]:
    free, edges = np.flatnonzero(path.place == _FREE), times[path.first_mark].tolist()
    runs = np.split(free, np.flatnonzero(np.diff(np.cumsum(path.place >= 0)[free])) + 1)
    gaps = (Gap(edges[run[0]], edges[run[-1] + 1]) for run in runs if len(run))
    return tuple(gap for gap in gaps if gap.end - gap.start >= _SHORTEST_GAP)


def _report_differences(result: Result, name: str) -> None:
    unspoken = np.flatnonzero([word.start is None for word in result.words])
    for run in np.split(unspoken, np.flatnonzero(np.diff(unspoken) > 1) + 1):
        if len(run):
            text = excerpt(" ".join(result.words[at].word for at in run))
            log.warning(
                "%s: words %d to %d were not spoken: %s", name, run[0] + 1, run[-1] + 1, text
            )
    for gap in result.gaps or ():
        log.warning(
            "%s: the speech from %.2f to %.2f s is not in the text", name, gap.start, gap.end
        )
