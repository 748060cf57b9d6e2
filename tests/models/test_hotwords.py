"""Hotwords against a plain reading, with a toy vocabulary and a model whose opinions are given."""

import functools
import gc
import itertools
import re
import weakref

import pytest
from hypothesis import given
from hypothesis import strategies as st

from asrstar.batch.scheduler import run_alone
from asrstar.errors import capture_warnings
from asrstar.models.api import TimedWord
from asrstar.models.hotwords.glossary import Glossaries, Glossary
from asrstar.models.hotwords.matching import SoundIndex
from asrstar.models.hotwords.revision import with_hotwords
from asrstar.models.words import words_in
from asrstar.settings.classes import TokenSettings
from asrstar.settings.reading import load_settings
from asrstar.transcript import Word, running_text

SETTINGS = load_settings().of(TokenSettings)
COMMON = "a and at c dot go is it net news on one sharp the to us use we with".split()
COMMON += ["africa", "african", "canadian"]


class Vocabulary:
    """A common word is a token, in any case. Others go in threes, and each other sign alone."""

    def __init__(self, lacks=""):
        self.texts, self.lacks = [], lacks

    def encode(self, text):
        pieces = re.findall(rf"(?is) (?:{'|'.join(COMMON)})\b| ?[a-z]{{1,3}}| ?.", text)
        if set(text) & set(self.lacks):
            return []
        self.texts += [piece for piece in dict.fromkeys(pieces) if piece not in self.texts]
        return list(map(self.texts.index, pieces))

    def bytes_of(self, token):
        return self.texts[token].encode()


def plain_words(text, vocabulary, language="en"):
    """A word a second."""
    tokens = vocabulary.encode(text if re.match("[\u4e00-\u9fff]", text) else f" {text}")
    parts = words_in(tokens, vocabulary.bytes_of)
    edges = itertools.pairwise([0, *(part.first for part in parts[1:]), len(tokens)])
    return [
        TimedWord(
            Word(
                part.text, at, at + 1, 0.5, before=part.before, after=part.after, language=language
            ),
            tokens=tuple(tokens[first:stop]),
        )
        for at, (part, (first, stop)) in enumerate(zip(parts, edges))
    ]


def revised(text, terms, gain=-100.0, settled=0, vocabulary=None, language="en"):
    """`gain` is the model's for any proposal, or a function of the proposal's text."""
    vocabulary = vocabulary or Vocabulary()

    def gains(proposals):
        yield from ()
        texts = (b"".join(map(vocabulary.bytes_of, x.tokens)).decode().strip() for x in proposals)
        return [gain(text) if callable(gain) else gain for text in texts]

    glossary = Glossary(terms, vocabulary.encode, vocabulary.bytes_of)
    words = plain_words(text, vocabulary, language)
    return run_alone(with_hotwords(words, glossary, SETTINGS, gains, settled))


def written(*given, **named):
    return running_text(found.word for found in revised(*given, **named))


@pytest.mark.parametrize(
    ("plain", "term", "expected"),
    [
        ("We use Navsea.", "NAVSEA", "We use NAVSEA."),
        ("(Navsea's) Navsea-led", "NAVSEA", "(NAVSEA's) NAVSEA-led"),
        ("We use C sharp, and C.", "C#", "We use C#, and C."),
        ("We use C-sharp.", "C#", "We use C#."),
        ("We use C plus plus.", "C++", "We use C++."),
        ("It is on TCP IP.", "TCP/IP", "It is on TCP/IP."),
        ("It is on TCP slash IP.", "TCP/IP", "It is on TCP/IP."),
        ("We use dot net.", ".NET", "We use .NET."),
        ("We use .net.", ".NET", "We use .NET."),
        ("We use Node JS?", "Node.js", "We use Node.js?"),
        ("We go to AT and T.", "AT&T", "We go to AT&T."),
        ("We go to Zurich.", "Zürich", "We go to Zürich."),
        ("We go to Zurich.", "Zu\u0308rich", "We go to Zürich."),
        ("We go to Acme inc.", "Acme Inc.", "We go to Acme Inc."),
        ("We use Yahoo.", "Yahoo!", "We use Yahoo!"),
        ("Iphone is on.", "iPhone", "iPhone is on."),
        ("Kubectl is on. We use Kubectl.", "kubectl", "Kubectl is on. We use kubectl."),
        ("We use Covid 19.", "COVID-19", "We use COVID-19."),
        ("The U.S. news is on the U.S.", "US", "The US news is on the US."),
        ("The U.S. news is on the U.S.", "U.S.", "The U.S. news is on the U.S."),
        ("C'est d'Oreal.", "ORÉAL", "C'est d'ORÉAL."),
        ("We go with O'brien's.", "O'Brien", "We go with O'Brien's."),
        ("Мы в мгу.", "МГУ", "Мы в МГУ."),
    ],
)
def test_a_term_that_was_read_is_written_as_the_user_wrote_it(plain, term, expected):
    assert written(plain, [term]) == expected


@pytest.mark.parametrize("term", ["IT", "US", "Go"])
def test_a_common_word_takes_a_terms_capitals_only_if_the_model_agrees(term):
    plain = "It came with us, we go with it."
    assert written(plain, [term], -9.0) == plain
    assert written(plain, [term], -1.0) == re.sub(rf"(?i)\b{term}\b", term, plain)


def test_a_like_sounding_term_needs_the_model_to_find_it_nearly_as_likely():
    plain = "We go with Shivon, and Krista Makolif."
    terms = ["Shevaun", "Christa McAuliffe", "Wojciechowski"]
    assert written(plain, terms, -5.0) == "We go with Shevaun, and Christa McAuliffe."
    assert written(plain, terms, -60.0) == plain


def test_a_homophone_is_mended_in_a_script_without_spaces():
    assert written("我叫张维。", ["张伟"], -1.0) == "我叫张伟。"


@pytest.mark.parametrize(
    ("plain", "term"),
    [("South African", "South Africa"), ("Africa", "African"), ("Canadian", "Canada")],
)
def test_a_well_known_word_does_not_become_another_form_of_itself(plain, term):
    assert written(f"It is {plain} news.", [term], -1.0) == f"It is {plain} news."


def test_a_misspelled_name_may_differ_from_a_term_by_its_ending_alone():
    assert written("We go with Odeller.", ["Odella"], -1.0) == "We go with Odella."


def test_a_name_keeps_the_ending_that_the_grammar_gives_it():
    assert written("Я вижу Ольгу.", ["Ольга"], -5.0, language="ru") == "Я вижу Ольгу."
    assert written("Это Алга.", ["Ольга"], -5.0, language="ru") == "Это Ольга."


def test_two_terms_in_one_word_are_both_written():
    assert written("The Navsea-Darpa-led one", ["NAVSEA", "DARPA"]) == "The NAVSEA-DARPA-led one"


def test_of_two_terms_for_one_place_the_likelier_is_written():
    for best in ("Kramer", "Cramer"):
        opinion = functools.partial(lambda best, text: -1.0 if best in text else -3.0, best)
        assert written("We use Kremer.", ["Kramer", "Cramer"], opinion) == f"We use {best}."


def test_a_term_does_not_take_anothers_place():
    plain = "It is on NBC News."
    assert written(plain, ["ABC News"], 5.0) == "It is on ABC News."
    assert written(plain, ["ABC News", "NBC News"], 5.0) == plain
    assert written("We use Gitlab.", ["GitLab", "Gitlab"], 5.0) == "We use Gitlab."


def test_a_longer_term_may_hold_a_shorter():
    assert written("We use C sharp and C.", ["C", "C#"]) == "We use C# and C."
    assert written("We use Krista McAuliffe.", ["Christa McAuliffe"], -2.0).count("Christa") == 1


@pytest.mark.parametrize(
    ("plain", "term"),
    [
        ("We go to the G7.", "G8"),
        ("It is $20.", "G20"),
        ("It is 5,000.", "5000X"),
        ("We use Kardashians.", "Kardashian"),
    ],
)
def test_a_term_changes_no_number_and_no_plural(plain, term):
    assert written(plain, [term], 5.0) == plain


@pytest.mark.parametrize(
    ("plain", "term"),
    [
        ("We go to Git. Lab is on.", "GitLab"),
        ("And she'll go.", "Shell"),
        ("It is the U.S. Army.", "US"),
        ("It is a go-to.", "GOTO"),
    ],
)
def test_a_terms_letters_are_not_enough_where_marks_part_them(plain, term):
    assert written(plain, [term]) == plain


def test_a_term_has_the_time_of_the_words_that_it_replaces():
    words = revised("We use C sharp with Newyork", ["C#", "New York"])
    times = [(x.word.word, x.start, x.end) for x in words]
    assert times[2:4] == [("C#", 2, 4), ("with", 4, 5)]
    assert times[4:] == [("New", 5, pytest.approx(5.43, abs=0.02)), ("York", times[4][2], 6)]


@pytest.mark.parametrize("lacks", ["", "#"])
def test_the_tokens_of_revised_words_make_as_many_words_again(lacks):
    vocabulary = Vocabulary(lacks)
    words = revised("We use C sharp on Newyork.", ["C#", "New York"], vocabulary=vocabulary)
    tokens = [token for found in words for token in found.tokens]
    assert len(words_in(tokens, vocabulary.bytes_of)) == len(words) == 6
    assert words[2].word.word == "C#"


def test_settled_words_stay():
    assert written("Navsea and Navsea", ["NAVSEA"], settled=2) == "Navsea and NAVSEA"


TEXTS = st.text(" aAbnNsé5.,'-#&/$张维()", max_size=16)


@given(TEXTS, st.lists(TEXTS, max_size=4), st.sampled_from([-100.0, 5.0]))
def test_any_terms_leave_the_words_in_order_over_the_same_time(text, terms, gain):
    plain, words = plain_words(text, Vocabulary()), revised(text, terms, gain)
    assert all(a.end <= b.start for a, b in itertools.pairwise(words))
    assert sum(x.end - x.start for x in words) == pytest.approx(len(plain))


def test_terms_that_cannot_be_written_get_one_warning():
    vocabulary = Vocabulary(lacks="张#")
    terms = ["C#", "***", "张伟", "Zoe", "one " * 20, "🙂"]
    with capture_warnings() as notices:
        Glossary(terms, vocabulary.encode, vocabulary.bytes_of).warn_of_unwritable()
        Glossary(["C#", "Zoe", " "], vocabulary.encode, vocabulary.bytes_of).warn_of_unwritable()
    (notice,) = notices
    assert notice.record.kind == "hotword"
    assert re.fullmatch(
        r'The hotwords "\*\*\*", "张伟", "one .*" and 1 more .*', notice.record.message
    )


def test_glossaries_do_not_keep_a_deleted_model_alive():
    model = Vocabulary()
    glossaries = Glossaries(model.encode, model.bytes_of)
    assert glossaries.of(("Zoe",)) is glossaries.of(("Zoe",))
    alive = weakref.ref(model)
    del model, glossaries
    gc.collect()
    assert alive() is None


def edit_distance(one, other):
    """Over "t", "d", "a" and "o", in tenths of a letter."""
    missing, alike = {"t": 10, "d": 10, "a": 5, "o": 5}, {"td": 5, "dt": 5, "ao": 4, "oa": 4}

    @functools.cache
    def rest(a, b):
        if not (a and b):
            return sum(map(missing.get, a + b))
        changed = 0 if a[0] == b[0] else alike.get(a[0] + b[0], 10)
        ways = changed + rest(a[1:], b[1:]), missing[a[0]] + rest(a[1:], b)
        return min(*ways, missing[b[0]] + rest(a, b[1:]))

    return rest(one, other)


SOUNDS = st.lists(st.text("tdao", min_size=1, max_size=6), min_size=1, max_size=5)


@given(SOUNDS, SOUNDS)
def test_matches_are_the_nearest_spans_of_an_enumeration(sounds, parts):
    expected = {}
    for (at, sound), stop in itertools.product(enumerate(sounds), range(1, len(parts) + 1)):
        spans = ("".join(parts[first:stop]) for first in range(stop))
        distance = min(edit_distance(sound, span) for span in spans) / 10 / len(sound)
        if distance < 0.4499:
            expected[at, stop] = pytest.approx(distance)
    matches = [x for x in SoundIndex(sounds).matches(parts) if x.distance < 0.4499]
    assert {(x.sound, x.stop): x.distance for x in matches} == expected
    for first, stop, at, distance in matches:
        own = edit_distance(sounds[at], "".join(parts[first:stop]))
        assert own == pytest.approx(distance * 10 * len(sounds[at]))
