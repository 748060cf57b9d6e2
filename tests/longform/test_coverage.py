"""Coverage, joins, languages and live words, over a model that follows a script."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scripted import WORD_FRAMES, reader_for, script_of, sound_of, text_of

from asrstar.batch.scheduler import without_steps
from asrstar.longform.cut import Cutter
from asrstar.longform.decoder import Pace, WindowDecoder
from asrstar.longform.live import LiveDecoder
from asrstar.transcript import running_text

seeds = st.integers(0, 10**6)
few = settings(max_examples=12, phases=[Phase.generate])  # a seed does not shrink


def chunks_of(decoder, script, chunks=7):
    pieces = np.array_split(sound_of(script), chunks)
    fed = [x for piece in pieces for x in without_steps(decoder.feed(piece))]
    return [*fed, *without_steps(decoder.finish(0))]


def transcribed(script, longest=600, threads=1, together=3, languages=("en",)):
    pace = Pace(threads, together, looks_ahead=True)
    decoder = WindowDecoder(Cutter(longest / 50, 30, False), reader_for(script, languages), pace)
    return parts_of(chunks_of(decoder, script))


def parts_of(finalized):
    words, reached = [], 0.0
    for chunk in finalized:
        assert all(word.start >= reached for word in chunk.words)
        words += chunk.words
        reached = max(reached, chunk.until)
    times = [time for word in words for time in (word.start, word.end)]
    assert times == sorted(times)
    return words, [gap for chunk in finalized for gap in chunk.gaps]


def bare(words):
    return [word.word.strip(".").lower() for word in words]


def check_coverage(script, words, gaps):
    """Each word is written once and in its place, or lies in a gap. No other word is written."""
    found = set(bare(words))
    assert bare(words) == [said.text for said in script if said.text in found]
    states = ""
    for said in script:
        middle = (said.first + WORD_FRAMES / 2) / 50
        in_gap = any(gap.start <= middle <= gap.end for gap in gaps)
        states += ("-gw!")[in_gap + 2 * (said.text in found)]
    # Under a second may pass for a hesitation.
    assert "!" not in states and "---" not in states and states.count("-") <= 2, states


@given(seeds, st.integers(0, 900_000), st.booleans())
def test_windows_meet_at_their_cuts_and_hear_past_them(seed, length, live):
    random = np.random.default_rng(seed)
    levels = np.repeat(10 ** random.uniform(-3 * (seed % 2), 0, length // 8000 + 1), 8000)[:length]
    samples = (random.standard_normal(length) * levels).astype(np.float32)
    reached = 0
    for window in Cutter(8, 30, live).run(np.array_split(samples, 7)):
        start, cut = round(50 * window.start), round(50 * window.cut)
        assert np.array_equal(window.samples, samples[320 * reached :][: len(window.samples)])
        past = -(-len(window.samples) // 320) - (cut - start)
        assert start == reached and past >= 0
        assert live or cut * 320 >= length or (past >= 75 and cut - reached <= 400)
        reached = cut
    assert reached == -(-length // 320)


@few
@given(seeds, st.integers(200, 1350), st.sampled_from([0, 30, 80]))
def test_the_text_is_that_of_one_who_heard_it_all_wherever_it_is_cut(seed, longest, pause):
    script = script_of(seed, 14, longest_pause=pause)
    words, gaps = transcribed(script, longest)
    assert (running_text(words), gaps) == (text_of(script), [])
    assert [word.start for word in words] == pytest.approx([x.first / 50 for x in script], abs=0.05)


@few
@given(seeds, st.integers(400, 1350))
def test_every_word_is_written_once_or_lies_in_a_gap(seed, longest):
    script = script_of(seed, 12, ["ends", "skips", "loops", "deaf"])
    check_coverage(script, *transcribed(script, longest))


@pytest.mark.parametrize("fault", ["ends", "skips", "loops"])
def test_a_sentence_that_fails_in_its_window_is_read_by_itself(fault):
    script = script_of(1, 9)
    last = max(at for at, said in enumerate(script[:-1]) if said.ends_sentence)
    script[last + 1 :] = [said._replace(fault=fault) for said in script[last + 1 :]]
    words, gaps = transcribed(script, 1350)
    assert (bare(words), gaps) == ([said.text for said in script], [])


@few
@given(seeds, st.integers(2, 4), st.integers(1, 5))
def test_threads_and_batches_change_nothing(seed, threads, together):
    script = script_of(seed, 12, ["ends", "deaf"], ("en", "de"))
    plain = transcribed(script, 300, 1, 1, ("en", "de"))
    assert transcribed(script, 300, threads, together, ("en", "de")) == plain


@few
@given(seeds, st.integers(400, 1350))
def test_the_language_changes_at_the_pause_where_it_does(seed, longest):
    script = script_of(seed, 15, languages=("de", "en"))
    words, _ = transcribed(script, longest, languages=("en", "de"))
    assert list(zip(bare(words), (x.language for x in words))) == [
        (x.text, x.language) for x in script
    ]


def test_a_short_reply_does_not_change_the_language():
    script = script_of(2, 8, languages=("de", "de"))
    script[30:32] = [said._replace(language="en") for said in script[30:32]]
    assert {word.language for word in transcribed(script, languages=("en", "de"))[0]} == {"de"}


@settings(few, max_examples=5)
@given(seeds, st.integers(1, 300))
def test_live_words_settle_soon_and_once_whatever_the_chunks(seed, chunks):
    script = script_of(seed, 6)
    decoder, sound, waits = LiveDecoder(reader_for(script), None, False), sound_of(script), []
    given = []
    for first in range(0, len(sound), 1600):
        finalized = list(decoder.feed(sound[first : first + 1600]))
        waits += [(first + 1600) / 16_000 - word.end for x in finalized for word in x.words]
        given += finalized
    words, gaps = parts_of([*given, *decoder.finish(0)])
    assert (running_text(words), gaps) == (text_of(script), [])
    assert np.median(waits) < 1.2 and max(waits) < 2.5
    again = chunks_of(LiveDecoder(reader_for(script), None, False), script, chunks)
    assert parts_of(again)[0] == words


@settings(few, max_examples=5)
@given(seeds)
def test_live_speech_that_cannot_be_read_is_a_gap(seed):
    script = script_of(seed, 6, ["deaf"])
    decoder = LiveDecoder(reader_for(script), 0.5, False)
    check_coverage(script, *parts_of(chunks_of(decoder, script)))


def test_a_live_session_follows_a_change_of_language():
    script = script_of(3, 10, languages=("en", "de"))
    decoder = LiveDecoder(reader_for(script, ("en", "de")), None, False)
    words, _ = parts_of(chunks_of(decoder, script))
    assert bare(words) == [said.text for said in script]
    assert np.mean([word.language == said.language for word, said in zip(words, script)]) > 0.9
