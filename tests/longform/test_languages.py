"""Languages as users name them, one style of text, and live words that follow a change."""

import numpy as np
import pytest
from helpers import spoken
from scripted import BilingualModel, reader_for, script_of, sound_of

from asrstar import AsrstarError, Recognizer, Word
from asrstar.audio.files import read_samples
from asrstar.longform.live import LiveDecoder
from asrstar.longform.typography import Typesetter
from asrstar.output.segments import segments_of
from asrstar.session.session import FinalizedChunk
from asrstar.text.chinese import chinese_script
from asrstar.text.languages import language_code
from asrstar.transcript import Hypothesis, running_text


@pytest.mark.parametrize(
    ("given", "code"),
    [("eng", "en"), ("SPA", "es"), ("cmn-Hans-CN", "zh"), ("ger", "de"), ("yue", "yue")],
)
def test_a_language_may_be_named_in_three_letters(given, code):
    assert language_code(given) == code


def test_three_letters_that_name_no_language_are_refused():
    with pytest.raises(AsrstarError, match="no language"):
        language_code("qqq")


class Replay:
    def __init__(self, *chunks):
        self.chunks = chunks

    def finish(self, seconds):
        return iter(self.chunks)


def signs(text, start=0.0):
    return spoken(" ".join(text), start, before="", language="zh", punctuated=True)


def typeset(language, *parts):
    decoder = Typesetter(Replay(*(FinalizedChunk(x, 0) for x in parts)), chinese_script(language))
    return [word for chunk in decoder.finish(0) for word in chunk.words]


@pytest.mark.parametrize(
    ("language", "text"),
    [
        ("zh-CN", "头发会发光吗"),
        ("zh_tw", "頭髮會發光嗎"),
        ("zh-Hans-HK", "头发会发光吗"),
        ("zh", "头发會发光吗"),
        ("ms-MY", "头发會发光吗"),
    ],
)
def test_a_locale_chooses_the_script_and_context_chooses_the_sign(language, text):
    assert running_text(typeset(language, signs("头发會发光吗"))) == text


def test_japanese_keeps_its_signs_and_alternatives_that_become_equal_are_one():
    listed = [Hypothesis("好吗", 0), Hypothesis("好嗎", -1), Hypothesis("號碼", -2)]
    words = [*signs("好吗"), Word("時間", 0.6, 0.9, before="", language="ja")]
    (chunk,) = Typesetter(Replay(FinalizedChunk(words, 0, 0, listed)), "t2s").finish(0)
    assert running_text(chunk.words) == "好吗時間"
    assert chunk.alternatives == [Hypothesis("好吗", 0), Hypothesis("号码", -2)]


def test_sentences_without_marks_or_spaces_are_kept_apart():
    marked = Word("好。", 4.0, 4.3, before="", language="zh")
    words = typeset("zh", signs("你好"), signs("再见", 1.6), [marked, *signs("是", 5.5)])
    assert running_text(words) == "你好 再见 好。是"
    assert [x.text for x in segments_of(words)] == ["你好", "再见", "好。", "是"]


def test_an_abbreviation_ends_no_sentence():
    sentences = [
        "Capt. West met Lt. Young on Jan. 5.",
        "See Fig. 2.",
        "I asked Jan.",
        "No.",
        "Why?",
    ]
    assert [x.text for x in segments_of(spoken(" ".join(sentences), language="en"))] == sentences


@pytest.mark.parametrize("seed", range(3))
def test_no_live_word_is_given_in_the_language_before_the_change(seed, monkeypatch):
    """The evidence is so weak that one phrase does not pay for a change, as is often so."""
    exact = BilingualModel.language_logprobs
    monkeypatch.setattr(BilingualModel, "language_logprobs", lambda *given: exact(*given) * 0.6)
    script = script_of(seed, 10, languages=("en", "de"))
    decoder = LiveDecoder(reader_for(script, ("en", "de")), None, False)
    chunks = [*decoder.feed(sound_of(script)), *decoder.finish(0)]
    found = [(x.word.strip(".").lower(), x.language) for chunk in chunks for x in chunk.words]
    assert found == [(said.text, said.language) for said in script]


def test_a_session_translates_as_its_recognizer_does_unless_it_is_told(hub, data):
    samples = read_samples(min((data / "german").glob("*.mp3")), 16_000)
    recognizer = Recognizer("whisper-base", language="de", translate=True)
    sessions = recognizer.session(), recognizer.session(translate=False)
    translated, plain = (running_text(x.feed(samples) + x.finish()) for x in sessions)
    assert "the" in translated.lower().split() and "the" not in plain.lower().split()


def test_thai_is_aligned(hub, data):
    lines = (data / "many-languages" / "clips.tsv").read_text("utf-8").splitlines()
    clips = [line.split("\t") for line in lines if line.startswith("th.")][10:15]
    edges = np.array([float(clip[1]) for clip in clips] + [float(clips[-1][2])])
    samples = read_samples(data / "many-languages" / "th.opus", 16_000, (edges[0], edges[-1]))
    text = "\n".join(clip[4].replace(" ", "") for clip in clips)
    starts = [
        word.start + edges[0] for word in Recognizer("whisper-base").align(samples, text).words
    ]
    assert np.searchsorted(edges, starts).tolist() == [1, 2, 3, 4, 5]
