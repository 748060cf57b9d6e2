import itertools

import numpy as np
import pytest
from helpers import written

from asrstar.lm.automaton import Automaton
from asrstar.lm.word_model import SENTENCE_END, WordAutomaton
from asrstar.pronounce import graphones
from asrstar.pronounce.pronouncer import DictionaryPronouncer
from asrstar.pronounce.rules import Rules, learn_rules

SOUNDS = {"a": ("A",), "x": ("K", "S"), "e": (), "t": ("T",)}


def regular(word):
    """In this language, c is soft before e."""
    soft = (
        ("S",) if after == "e" else ("K",) if letter == "c" else None
        for letter, after in zip(word, word[1:] + " ")
    )
    return tuple(phone for letter, own in zip(word, soft) for phone in SOUNDS.get(letter, own))


@pytest.mark.parametrize("seed", range(4))
def test_an_entry_is_cut_into_its_likeliest_graphones(seed):
    scores = -np.random.default_rng(seed).random((4, 16))
    phones = [1, 2, 3, 1, 2]
    sounds = np.zeros(4, int)
    entries = graphones.Entries(np.arange(4), np.array([0, 4]), np.array(phones), np.array([0, 5]))
    graphones._cut(entries, scores, 4, np.zeros((5, 6)), np.zeros((5, 6), np.int32), sounds)
    cuts = (
        np.split(phones, np.cumsum(sizes)[:-1])
        for sizes in itertools.product(range(3), repeat=4)
        if sum(sizes) == 5
    )
    choices = ([int(part @ 4 ** np.arange(len(part))) for part in cut] for cut in cuts)
    assert sounds.tolist() == max(choices, key=lambda choice: scores[range(4), choice].sum())


def test_rules_say_unseen_words_as_their_best_graphones_and_their_language_do():
    words = ["".join(letters) for letters in itertools.product("axetc", repeat=4)]
    unseen = ["tace", "cata", "axat"]
    learned = learn_rules(
        {word: [regular(word)] for word in words if word not in unseen and regular(word)}
    )
    names = learned.facts["graphones"]
    model = WordAutomaton(Automaton(**learned.arrays), np.arange(len(names), dtype=np.int32))

    def score(labels):
        state, total = np.zeros(1), 0.0
        for label in (*labels, SENTENCE_END):
            gain, state = model.ask(state, np.array([label]))
            total += gain[0]
        return total

    for word in unseen:
        choices = (
            [label for label, name in enumerate(names) if name[0] == letter]
            for letter in word[::-1]
        )
        best = max(itertools.product(*choices), key=score)
        expected = tuple(phone for label in best for phone in names[label].split()[1:])[::-1]
        assert Rules(learned).pronounce(word) == expected == regular(word)


def test_a_known_word_with_an_apostrophe_and_s_follows_the_english_rule(tmp_path):
    dictionary = written(tmp_path / "words.dict", "cat K AE T\ndog D AO G\nfish F IH SH\n")
    phones = ["AE", "AO", "D", "F", "G", "IH", "K", "S", "SH", "T", "Z"]
    said = DictionaryPronouncer(dictionary, phones).pronounce(["cat's", "dog's", "fish's"])
    assert {word: " ".join(known[0]) for word, known in said.lexicon.items()} == {
        "cat's": "K AE T S",
        "dog's": "D AO G Z",
        "fish's": "F IH SH IH Z",
    }
