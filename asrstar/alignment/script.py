"""A transcript, made ready for the search."""

import itertools
from typing import NamedTuple

import numpy as np

from asrstar.acoustic.model import Phones
from asrstar.errors import bad_file, warn
from asrstar.graphs.graph import build_graph
from asrstar.graphs.network import Network, bind
from asrstar.kernels.types import Bools, Ints
from asrstar.lexicon.normalise import without_accents
from asrstar.lexicon.transcript import Written, written_words
from asrstar.lm.transcript import Detour, transcript_automaton
from asrstar.pronounce.pronouncer import DictionaryPronouncer, Pronouncer
from asrstar.pronounce.speller import WILDCARD
from asrstar.text.language_id import is_not_english, language_of

# Shares of a text's words missing from an English dictionary, at which it may be refused, and at
# which it is doubted.
_FOREIGN, _DOUBTFUL = 0.1, 0.5
_FEWEST_TO_DOUBT = 4  # words


class Script(NamedTuple):
    """A transcript with the network that aligns it.

    A spoken word is one word of a written word's usual reading.
    """

    written: list[Written]
    owner: Ints  # [spoken word] gives its written one
    lengths: Ints  # [spoken word], in phones; 0 if it need not be said
    is_fixed: Bools  # [spoken word]: no reading goes around it
    place: Ints  # [state of the network's automaton]: the spoken word that leads to it
    network: Network


def prepare_script(text: str, name: str, pronouncer: Pronouncer, phones: Phones) -> Script:
    """Pronounce a transcript and compile its network. `name` is the recording's, for messages."""
    written = written_words(text, pronouncer)
    _check_is_english(text, written, pronouncer, name)
    pronounced = pronouncer.pronounce(
        x for word in written if word.doubt is None for x in word.spoken
    )
    pronounced.report(name)
    readings = (reading for word in written for reading in (word.spoken, *word.others))
    rest = (x for reading in readings for x in reading if x not in pronounced.lexicon)
    lexicon = pronounced.lexicon | pronouncer.pronounce(rest).lexicon
    spoken = [(at, x) for at, word in enumerate(written) for x in word.spoken if x in lexicon]
    if not spoken:
        raise bad_file(name, "its transcript has no word that can be said. Check the text.")
    number = {word: label for label, word in enumerate(lexicon)}
    for phone, phone_name in enumerate(phones.names):
        if phone not in phones.fillers and phone_name != WILDCARD:
            lexicon[f"/ {phone_name}"] = [(phone_name,)]  # no word has a space in it
    owner = np.array([at for at, _ in spoken])
    detours = _detours(written, owner, number)
    labels = np.array([number[word] for _, word in spoken], np.int32)
    lm, place = transcript_automaton(labels, np.arange(len(number), len(lexicon)), detours)
    lengths = np.array([len(lexicon[word][0]) for _, word in spoken])
    is_fixed = np.ones(len(spoken), bool)
    for first, stop, said in detours:
        is_fixed[first : stop - bool(said)] = False
        lengths[first:stop] *= bool(said)
    network = bind(build_graph(lexicon, phones), lm, list(lexicon))
    return Script(written, owner, lengths, is_fixed, place, network)


def _check_is_english(text: str, written: list[Written], known: Pronouncer, name: str) -> None:
    """Refuse a foreign text if the dictionary is English, as its rules would pronounce any word."""
    words = [x for word in written if word.doubt is None for x in word.spoken]
    if not (words and isinstance(known, DictionaryPronouncer) and "through" in known):
        return
    unknown = sum(x not in known and without_accents(x) not in known for x in words) / len(words)
    cure = "If the speech is in the text's language, use --model whisper-base"
    if unknown > _FOREIGN and is_not_english(text):
        problem = "its text is not English, which is the only language that this model knows."
        raise bad_file(name, f"{problem} {cure}; a translation cannot be aligned.")
    if unknown >= _DOUBTFUL and language_of(text) is None and len(words) >= _FEWEST_TO_DOUBT:
        warn("language", f"{name}: its text may not be English, as this model is.", cure=f"{cure}.")


def _detours(written: list[Written], owner: Ints, number: dict[str, int]) -> list[Detour]:
    starts = np.searchsorted(owner, np.arange(len(written) + 1)).tolist()
    detours = [
        Detour(starts[at], starts[at + 1], [number[x] for x in reading])
        for at, word in enumerate(written)
        for reading in word.others
        if starts[at] < starts[at + 1] and all(x in number for x in reading)
    ]
    for doubt, members in itertools.groupby(range(len(written)), lambda at: written[at].doubt):
        group = list(members)
        if doubt is not None and starts[group[0]] < starts[group[-1] + 1]:
            detours.append(Detour(starts[group[0]], starts[group[-1] + 1], []))
    return detours
