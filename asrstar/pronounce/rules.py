"""Letter-to-sound rules learned from a dictionary: an n-gram model of graphones."""

import itertools

import numpy as np

from asrstar.kernels.jit import inline, kernel
from asrstar.kernels.types import IMPOSSIBLE, Ints, Records
from asrstar.lexicon.dictionary import Lexicon, Pronunciation
from asrstar.lexicon.normalise import without_accents
from asrstar.lm.automaton import Automaton, follow, ngram_automaton
from asrstar.lm.counts import make_corpus
from asrstar.lm.estimate import estimate
from asrstar.lm.ngrams import MARKERS
from asrstar.pronounce.graphones import Entries, sounds_of_letters
from asrstar.storage.arrays import Bundle

LONGEST_WORD = 60  # letters
_ORDER = 6  # of the n-gram model of graphones
_BEAM_WIDTH = 8  # hypotheses kept after each letter
# A sound in a smaller share of a letter's uses comes from abbreviations and slips.
_LEAST_SHARE = 2e-4
_HYPOTHESIS = np.dtype([("score", "f8"), ("state", "i4"), ("previous", "i4"), ("graphone", "i8")])


def learn_rules(lexicon: Lexicon) -> Bundle:
    """Train a joint-sequence model of letters and phones on a lexicon, as arrays for `Rules`."""
    # Words are read from the end: in English the ending decides the stress, and so the vowels.
    pairs = [(word[::-1][:LONGEST_WORD], said[::-1]) for word in lexicon for said in lexicon[word]]
    alphabet = sorted({letter for word, _ in pairs for letter in word})
    phones = ["", *sorted({phone for _, said in pairs for phone in said})]
    letters = _flattened([word for word, _ in pairs], alphabet)
    entries = Entries(*letters, *_flattened([said for _, said in pairs], phones))
    base = len(phones)
    sounds = sounds_of_letters(entries, len(alphabet), base)
    codes = np.where(sounds >= 0, entries.letters * base**2 + sounds, -1)
    distinct, index, uses = np.unique(codes, return_inverse=True, return_counts=True)
    usable = (distinct >= 0) & (
        uses >= _LEAST_SHARE * np.bincount(entries.letters)[distinct // base**2]
    )
    names = [
        " ".join(
            [alphabet[code // base**2], phones[code % base], phones[code // base % base]]
        ).rstrip()
        for code in distinct.tolist()
    ]
    whole = np.logical_and.reduceat(usable[index], entries.first_letter[:-1])
    bounds, flat = entries.first_letter.tolist(), [names[at] for at in index.tolist()]
    corpus = make_corpus(flat[bounds[at] : bounds[at + 1]] for at in np.flatnonzero(whole))
    lm = ngram_automaton(estimate(corpus, _ORDER))
    return Bundle({"graphones": corpus.words}, lm._asdict())


def _flattened(rows: list[str] | list[Pronunciation], symbols: list[str]) -> tuple[Ints, Ints]:
    number = {symbol: index for index, symbol in enumerate(symbols)}
    values = np.array([number[symbol] for symbol in itertools.chain(*rows)], np.int64)
    return values, np.cumsum([0, *map(len, rows)])


class Rules:
    """Grapheme-to-phoneme conversion by the model that `learn_rules` gave."""

    def __init__(self, learned: Bundle) -> None:
        self._lm = Automaton(**learned.arrays)
        self._graphones: list[str] = learned.facts["graphones"]
        self._labels: dict[str, tuple[int, int]] = {}  # a letter's graphones are consecutive
        for label, graphone in enumerate(self._graphones):
            if graphone not in MARKERS:
                self._labels[graphone[0]] = self._labels.get(graphone[0], (label,))[0], label + 1

    def pronounce(self, word: str) -> Pronunciation:
        """The word's likeliest phones; none if the dictionary had none of its letters."""
        spelt = "".join(x if x in self._labels else without_accents(x) for x in word[:LONGEST_WORD])
        choices = [self._labels[letter] for letter in spelt[::-1] if letter in self._labels]
        if not choices:
            return ()
        beam = np.zeros((len(choices) + 1, _BEAM_WIDTH), _HYPOTHESIS)
        beam["score"].flat[1:] = IMPOSSIBLE
        _beam_search(self._lm, np.array(choices), beam)
        for place in np.argsort(-beam[-1]["score"] - self._lm.end_score[beam[-1]["state"]]):
            phones: list[str] = []
            for row in beam[:0:-1]:
                phones += self._graphones[row[place]["graphone"]].split()[:0:-1]
                place = row[place]["previous"]
            if phones:
                return tuple(phones)
        return ()


@kernel
def _beam_search(lm: Automaton, choices: Ints, beam: Records) -> None:
    """A beam search over each letter's range of graphones."""
    for at in range(len(choices)):
        for previous in range(_BEAM_WIDTH):
            parent = beam[at, previous]
            for graphone in range(choices[at, 0], choices[at, 1]):
                arc, _, cost = follow(lm, parent["state"], graphone)
                score = parent["score"] + cost + lm.score[arc]
                rival = beam[at + 1, _rival(beam[at + 1], lm.target[arc])]
                if score > rival["score"]:
                    rival["score"], rival["state"] = score, lm.target[arc]
                    rival["previous"], rival["graphone"] = previous, graphone


@inline
def _rival(beam: Records, state: int) -> int:
    """The place of the hypothesis in this LM state, or else of the worst one."""
    worst = 0
    for place in range(_BEAM_WIDTH):
        if beam[place]["state"] == state:
            return place
        if beam[place]["score"] < beam[worst]["score"]:
            worst = place
    return worst
