import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from helpers import EXAMPLE, SAID, written

from asrstar import AsrstarError


def text_of(words):
    return " ".join(word.word for word in words)


@pytest.fixture(scope="module")
def twice(samples):
    return np.concatenate([samples, np.zeros(24_000, np.float32), samples])


@pytest.mark.parametrize("seed", range(3))
def test_a_session_gives_streams_words_however_it_is_fed_or_asked(recognizer, twice, seed):
    cuts = np.sort(np.random.default_rng(seed).integers(0, len(twice), 5 + 40 * seed))
    session, words, guesses = recognizer.session(16_000), [], []
    for part in np.split(twice, cuts):
        words += session.feed(part)
        guesses.append(text_of(words + session.partial()))
    assert words + session.finish() == list(recognizer.stream([twice]))
    assert any("garden" in guess for guess in guesses)


def test_an_utterance_ends_after_the_pause_that_was_set(recognizer, twice):
    def utterances(pause):
        session = recognizer.session(pause=pause)
        session.feed(twice)
        ended = list(session.utterances)
        session.finish()
        return [utterance.text for utterance in (*ended, *session.utterances)]

    assert utterances(0.5) == [SAID, SAID]
    assert utterances(5) == [f"{SAID} {SAID}"]


def test_a_reset_keeps_the_clock(recognizer, samples):
    session = recognizer.session()
    first, second = (session.feed(samples) + session.reset() for _ in range(2))
    later = [word.start + len(samples) / 16_000 for word in first]
    assert [word.start for word in second] == pytest.approx(later, abs=2e-3)


def test_sessions_on_one_recognizer_keep_their_own_options(recognizer, samples):
    def heard(options):
        session = recognizer.session(**options)
        return text_of(session.feed(samples) + session.finish()), session.utterances

    with ThreadPoolExecutor(3) as threads:
        plain, listed, several = threads.map(
            heard, [{}, {"phrases": [SAID.replace("sun", "son")]}, {"nbest": 3}]
        )
    assert (plain[0], listed[0]) == (SAID, SAID.replace("sun", "son"))
    assert len(several[1][0].nbest) == 3


def test_a_finished_session_refuses_more(recognizer, samples):
    session = recognizer.session()
    session.finish()
    with pytest.raises(AsrstarError, match="finished"):
        session.feed(samples)


@pytest.mark.parametrize("kind", [bytes, bytearray, memoryview])
def test_bytes_are_refused_with_the_cure(recognizer, kind):
    for call in (
        recognizer.transcribe,
        lambda x: list(recognizer.stream([x])),
        recognizer.session().feed,
    ):
        with pytest.raises(AsrstarError, match="frombuffer"):
            call(kind(bytes(6400)))


def test_pairs_paths_and_bare_arrays_give_the_right_words(recognizer, samples, tmp_path):
    assert recognizer.transcribe((samples, 16_000)).text == SAID
    assert recognizer.transcribe((16_000, samples)).text == SAID
    assert text_of(recognizer.stream(np.column_stack([samples, samples]))) == SAID
    assert recognizer.align(EXAMPLE, written(tmp_path / "a.txt", SAID)).text == SAID


def test_a_recognizer_can_be_passed_to_a_process_pool(recognizer):
    assert len(pickle.dumps(recognizer)) < 2000
    with ProcessPoolExecutor(1) as pool:
        assert pool.submit(recognizer.transcribe, EXAMPLE).result().text == SAID
