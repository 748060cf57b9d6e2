"""Whatever a model writes and whatever a filter rejects, speech ends in words or in a gap."""

import itertools
import logging
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scripted import WORD_FRAMES, ScriptedModel, script_of, sound_of, text_of

from asrstar.batch.scheduler import without_steps
from asrstar.longform.audit import Audit, Debt
from asrstar.longform.cut import Cutter
from asrstar.longform.decoder import Pace, WindowDecoder
from asrstar.longform.join import joined
from asrstar.longform.reader import WindowReader
from asrstar.longform.reject import implausible
from asrstar.longform.retry import with_found
from asrstar.models.api import Capabilities, Evidence, Request, TimedWord
from asrstar.session.gaps import merged
from asrstar.settings.classes import TokenSettings
from asrstar.settings.reading import load_settings
from asrstar.transcript import Gap, Word, running_text

SCRIPT = script_of(4, 5, longest_pause=25)  # one window of 19 s
TEXTS = [said.text for said in SCRIPT]


class Rewriting(ScriptedModel):
    """The scripted model, with a fault: `rewrite(words, attempt, request)` gives its text."""

    def __init__(self, rewrite, script=SCRIPT, **can):
        super().__init__("", "cpu", script)
        self.rewrite, self.capabilities = rewrite, Capabilities(punctuation=True, **can)

    def decode(self, attempt, request):
        hypothesis = yield from super().decode(attempt, request)
        return hypothesis._replace(words=self.rewrite(hypothesis.words, attempt, request))


def transcribed(model, second=None, **asked):
    request = Request(load_settings().of(TokenSettings), **asked)
    reader = WindowReader(model, request, second and (lambda: second))
    decoder = WindowDecoder(Cutter(27, 30, False), reader, Pace(1, 1, looks_ahead=True))
    chunks = [*without_steps(decoder.feed(sound_of(model.script)))]
    chunks += without_steps(decoder.finish(0))
    return [x for chunk in chunks for x in chunk.words], merged(x for y in chunks for x in y.gaps)


def bare(words):
    return [word.word.strip(".,").lower() for word in words]


def changed(word, text=None, **fields):
    return word._replace(word=replace(word.word, word=text or word.word.word, **fields))


def timed(text, start, end, **fields):
    return TimedWord(Word(text, start, end, 0.9, **fields))


def written(words):
    return running_text([word.word for word in words]).strip()


@pytest.mark.parametrize("number", ["$701", "$701" + ",000" * 48])
def test_a_number_does_not_swallow_the_speech_after_it(number):
    def swallowing(words, *_):
        at = next((at for at, x in enumerate(words) if x.bare == TEXTS[5]), None)
        return words if at is None else [*words[:at], changed(words[at], number, end=words[-1].end)]

    words, gaps = transcribed(Rewriting(swallowing))
    assert bare(words)[:5] == TEXTS[:5] and bare(words)[-20:] == TEXTS[-20:]
    assert all(word.end - word.start < 6 and len(word.word) < 6 for word in words)
    covered = sum(x.end - x.start for x in (*words, *gaps))
    assert covered >= len(SCRIPT) * WORD_FRAMES / 50 - 0.3


def test_a_short_answer_that_cannot_be_read_is_a_gap_but_a_hesitation_is_none():
    first, hesitation, answer = SCRIPT[:3]
    script = [first, hesitation._replace(fault="deaf"), answer._replace(first=500, fault="deaf")]
    words, gaps = transcribed(ScriptedModel("", "cpu", script))
    assert (bare(words), gaps) == (TEXTS[:1], (Gap(10.0, 10 + WORD_FRAMES / 50),))


def test_rejected_words_leave_a_gap_and_their_reason_is_logged(caplog):
    hopeless = Rewriting(lambda words, *_: [changed(x, confidence=0.01) for x in words])
    with caplog.at_level(logging.DEBUG, "asrstar"):
        words, gaps = transcribed(hopeless)
    assert not words
    assert (gaps[0].start, gaps[-1].end) == (0.2, (SCRIPT[-1].first + WORD_FRAMES) / 50)
    assert caplog.messages[0].startswith("0:00.2-") and "as hopeless guesses" in caplog.messages[0]
    assert "retry" in caplog.messages[1] and "gap" in caplog.messages[-1]


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_the_gaps_are_the_unwritten_speech_wherever_the_account_is_settled(seed):
    random = np.random.default_rng(seed)
    kinds = random.choice(["word", "unread", "pause"], 30)  # a second of each
    said = np.repeat(kinds != "pause", 50) * np.float32(0.02)
    words = [timed("something", at, at + 1) for at in np.flatnonzero(kinds == "word").tolist()]
    cuts = [0, *sorted(random.choice(1500, 8, replace=False).tolist()), 1500]
    audit, gaps = Audit(), []
    for first, stop in itertools.pairwise(cuts):
        audit.owe(Debt(first / 50, said[first : stop + 100]))
        gaps += audit.settle([x for x in words if x.start >= first / 50], stop / 50)
    for second, kind in enumerate(kinds):
        inside = [x for x in merged(gaps) if x.start < second + 0.89 and x.end > second + 0.11]
        assert len(inside) == (kind == "unread")
        assert all(x.start <= second + 0.11 and x.end >= second + 0.89 for x in inside)


@pytest.mark.parametrize(
    ("pieces", "is_loop"),
    [
        (["$701" + ",000" * 9], True),
        (["No" + "-no" * 12], True),
        (["あ" * 20], True),
        (["ご視", "聴", "どうも", "ご", "視聴", "どう", "も"] * 3, True),
        (["ขอบ", "คุณ", "ขอบคุณ"] * 3, True),
        (["$5,000,000,000,000"], False),
        (["Donaudampfschifffahrtsgesellschaft"], False),
        (["1-800-555-5555"], False),
        (["谢谢", "谢谢", "大家", "高高", "兴兴", "地", "看一", "看"], False),
    ],
)
def test_no_loop_passes_inside_a_word_or_in_a_script_without_spaces(pieces, is_loop):
    fits_the_sound = Evidence(cost_limit=6.0)
    words = [
        timed(text, at, at + 1, before="")._replace(evidence=fits_the_sound)
        for at, text in enumerate(pieces)
    ]
    assert implausible(words) == dict.fromkeys(range(len(words) * is_loop), "a loop")


def test_words_that_barely_fit_their_sound_are_rejected_only_in_a_text_that_loops():
    def read(text, cost, first):
        evidence = Evidence(letters=1, alignment_cost=cost, cost_limit=4.0)
        said = enumerate(text.split(), first)
        return [timed(word, at, at + 1)._replace(evidence=evidence) for at, word in said]

    right, astray = read("we met at noon on a fine day", 0.0, 0), read("it was said later", 3.9, 8)
    assert implausible(right + astray) == {}
    rejected = implausible(right + astray + read("and on " * 3, 3.9, 12))
    assert sorted(rejected) == list(range(8, 18))


def test_a_retry_does_not_write_the_edges_of_its_neighbours_again():
    text = [timed("1.3", 0.0, 0.8), timed("to", 0.8, 0.9), timed("1.5", 1.4, 1.9)]
    found = [timed("to", 0.9, 1.05), timed("one", 1.05, 1.4)]
    whole = with_found(text, found)
    assert written(whole) == "1.3 to 1.5" and whole[1].end == whole[2].start == 1.05


def test_a_join_does_not_write_a_number_both_in_words_and_in_figures():
    earlier = [timed("to", 9.5, 9.7), timed("one", 9.7, 10.1), timed("point", 10.1, 10.4)]
    later = [timed("1.5", 10.4, 10.8), timed("million.", 10.8, 11.3)]
    assert written(joined(earlier, later, 10.0, 10.4)) == "to 1.5 million."


@pytest.mark.parametrize(("text", "start"), [("7", 0.3), ("no", 0.9), ("no", 0.31)])
def test_a_word_that_was_said_twice_stays_twice(text, start):
    assert len(with_found([timed(text, 0.0, 0.3)], [timed(text, start, 1.2)])) == 2


def unsure(confidence, mark=""):
    def rewrite(words, *_):
        return [changed(x, mark + x.word.word, confidence=confidence) for x in words]

    return Rewriting(rewrite)


@pytest.mark.parametrize(("confidence", "mark"), [(0.6, ""), (0.9, "*")])
def test_a_second_opinion_is_kept_only_if_it_is_surer(confidence, mark):
    words, gaps = transcribed(unsure(0.7), unsure(confidence, "*"))
    assert (bare(words), gaps) == ([mark + text for text in TEXTS], ())


@pytest.mark.parametrize("kept", [3, len(TEXTS) - 6])
def test_a_second_opinion_that_stops_early_loses_nothing(kept):
    second = Rewriting(lambda words, *_: [x for x in words if x.bare in TEXTS[:kept]])
    words, gaps = transcribed(unsure(0.7), second)
    assert (bare(words), gaps) == (TEXTS, ())


def plain_if_long(words, attempt, request):
    if request.prompt.endswith(".") or attempt.encoded.duration < 11:
        return words
    return [changed(word, word.bare) for word in words]


@pytest.mark.parametrize("takes_prompt", [True, False])
def test_a_window_without_marks_is_read_again_after_an_example_or_in_pieces(takes_prompt):
    words, _ = transcribed(Rewriting(plain_if_long, prompt=takes_prompt))
    assert running_text(words) == text_of(SCRIPT)


def test_a_prompt_without_marks_keeps_the_text_without_them():
    words, _ = transcribed(Rewriting(plain_if_long, prompt=True), prompt="all in small letters")
    assert [word.word for word in words] == TEXTS


@pytest.mark.parametrize("can_translate", [True, False])
def test_an_untranslated_sentence_is_read_by_itself_and_is_never_lost(can_translate):
    english = dict(zip(TEXTS[::2], ["the", "and", "of", "to", "is", "it", "that"] * 9))

    def translating(words, attempt, request):
        if attempt.encoded.duration > 10 or not can_translate:
            return words
        return [changed(word, english.get(word.bare)) for word in words]

    model = Rewriting(translating, languages=("es",), translation=True)
    words, gaps = transcribed(model, languages=("es",), translate=True)
    assert (bare(words), gaps) == ([english.get(x, x) if can_translate else x for x in TEXTS], ())
