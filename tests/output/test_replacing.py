"""`--replace`: one phrase always written as another."""

import contextlib
import re

import pytest
from helpers import EXAMPLE, SAID, output, refusal, rendered, spoken, written
from hypothesis import given
from hypothesis import strategies as st

from asrstar import AsrstarError
from asrstar.output.replacing import Replacer, replaced_words
from asrstar.text.replacements import Replacements
from asrstar.transcript import running_text


@pytest.mark.parametrize(
    ("pairs", "heard", "expected"),
    [
        ({"jon smyth": "John Smith"}, '"JON Smyth," he said.', '"John Smith," he said.'),
        ({"gilard": "Gillard"}, "Gilard's Gilard-led Gilards", "Gillard's Gillard-led Gilards"),
        ({"don": "Dawn", "it": "IT", "5": "five"}, "don't it's 5,000 5", "don't it's 5,000 five"),
        ({"gonna": "going to"}, "Gonna go. I'm gonna", "Going to go. I'm going to"),
        ({"e bay": "eBay"}, "E-bay sells.", "eBay sells."),
        ({"paris hilton": "X"}, "Paris. Hilton, Paris, Hilton", "Paris. Hilton, Paris, Hilton"),
        ({"a": "b", "b": "c", "a b c": "d"}, "a b a b c a", "b c d b"),
        ({"smith": "John Smith"}, "Smith and John Smith", "John Smith and John Smith"),
        ({"dr. hu": "Dr Who", "c++": "C"}, "Dr. Hu likes C++.", "Dr Who likes C."),
        ({"STRASSE": "Weg", "istanbul": "Bursa"}, "die Straße İstanbul", "die Weg Bursa"),
        ({"कम": "x"}, "कमी कम", "कमी x"),
    ],
)
def test_whole_words_are_replaced_in_any_case_and_keep_their_marks(pairs, heard, expected):
    assert running_text(replaced_words(spoken(heard), Replacements.of(pairs))) == expected


def test_a_phrase_without_spaces_may_begin_and_end_inside_words():
    words = replaced_words(
        spoken("今日 は転 機で す。", before=""), Replacements.of({"転機": "天気"})
    )
    assert [(x.word, x.start, x.end) for x in words] == [
        ("今日", 0, 0.3),
        ("は天気で", 0.3, 0.9),
        ("す。", 0.9, 1.2),
    ]
    assert running_text(words) == "今日は天気です。"


PHRASES = st.lists(st.sampled_from("abc"), min_size=1, max_size=3).map(" ".join)


@given(
    st.dictionaries(PHRASES, st.sampled_from(["X", "Y Z", "U V W"]), min_size=1),
    st.lists(st.sampled_from(["a", "b", "c", "a,", "cab"]), min_size=1),
)
def test_it_does_what_a_regular_expression_does_and_keeps_the_times(pairs, texts):
    pattern = rf"\b(?:{'|'.join(sorted(pairs, key=len, reverse=True))})\b"
    old = spoken(" ".join(texts))
    new = replaced_words(old, Replacements.of(pairs))
    assert running_text(new) == re.sub(pattern, lambda found: pairs[found[0]], " ".join(texts))
    times = [time for word in new for time in (word.start, word.end)]
    assert times == sorted(times) and (times[0], times[-1]) == (0, old[-1].end)
    assert {word for word in new if word.word.islower()} <= set(old)


def test_only_a_word_that_may_begin_a_phrase_is_held_and_no_phrase_spans_two_speakers():
    replacer = Replacer(Replacements.of({"jon smyth": "John Smith"}))
    so, jon = spoken("so Jon", speaker="1")
    (smyth,) = spoken("Smyth", 1, speaker="2")
    assert [replacer.feed(word) for word in (so, jon, smyth)] == [[so], [], [jon, smyth]]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("Jon -> John", "has no =>"),
        ("a => b => c", "more than one"),
        ("=> John", "lacks a side"),
        ("um =>", "lacks a side"),
        ("CAFÉ => tea", "already written"),
        ("a" * 1001 + " => b", "1,000 characters"),
    ],
)
def test_a_wrong_line_is_refused_with_its_number(line, cause, tmp_path):
    path = written(tmp_path / "r.txt", f"# names\r\n\r\ncafé=>Café\r\n{line}\r\n".encode("utf-16"))
    message = refusal("decode", EXAMPLE, "--replace", path)
    assert "r.txt, line 4:" in message and cause in message


@given(st.text("a '=>#-.\n語\u0301ß", max_size=25))
def test_any_file_is_refused_or_can_be_applied(tmp_path_factory, text):
    with contextlib.suppress(AsrstarError):
        pairs = Replacements.read(written(tmp_path_factory.getbasetemp() / "fuzzed.txt", text))
        assert all(word.word for word in replaced_words(spoken(text), pairs))


def test_decode_convert_and_python_replace_alike(recognizer, tmp_path):
    path = written(tmp_path / "r.txt", "the garden => Kew Royal Gardens\ndown => away\n")
    expected = SAID.replace("the garden", "Kew Royal Gardens").replace("down", "away")
    assert output("decode", EXAMPLE, "--replace", path, "--nbest", 2).splitlines()[0] == expected
    stored = written(tmp_path / "a.json", output("decode", EXAMPLE, "--format", "json"))
    changed = ("--replace", path, "--format", "json")
    assert output("convert", stored, *changed) == output("decode", EXAMPLE, *changed)
    assert recognizer.transcribe(EXAMPLE, replace={"SUN": "moon"}).words[-3].word == "moon"
    with pytest.raises(AsrstarError, match="must map"):
        recognizer.transcribe(EXAMPLE, replace=["sun"])


def test_a_batch_is_done_again_when_its_replacements_change(tmp_path):
    for new in ("moon", "star"):
        path = written(tmp_path / "r.txt", f"sun => {new}")
        output("decode", EXAMPLE, "--replace", path, "-o", f"{tmp_path}/out/")
        assert new in (tmp_path / "out" / "example.txt").read_text()
    stored = written(tmp_path / "a.json", rendered("json", spoken("sun")))
    assert "also an input" in refusal("convert", stored, "--replace", path, "-o", path)
