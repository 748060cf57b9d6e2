"""What a user adds does no harm: hotwords and prompts with Whisper base, on real speech."""

import gc
import weakref

import pytest
from helpers import EXAMPLE

from asrstar import Recognizer
from asrstar.audio.files import read_samples
from asrstar.corpus.scoring import comparable_words
from asrstar.lm.arpa_writer import write_arpa
from asrstar.lm.counts import make_corpus
from asrstar.lm.estimate import estimate
from asrstar.models.whisper.network.checkpoint import Checkpoint
from asrstar.models.whisper.network.tokens import Tokens

RATE = 16_000


def part_of(data, name, start, end):
    return read_samples(data / name, RATE, (start, end))


@pytest.mark.parametrize(
    ("name", "start", "terms", "phrase"),
    [
        ("long-talks/gillard-2011-2.opus", 280, ["G20", "G7", "AI"], "trillion"),
        ("talks/ami-es2004a.flac", 40, ["AI", "IT", "US", "Kai"], " "),
        ("conversations/vox-akthc.opus", 28, ["ABC News", "NBC News"], "NBC News"),
    ],
)
def test_hotwords_leave_a_reading_that_needs_none_as_it_is(
    whisper, data, name, start, terms, phrase
):
    samples = part_of(data, name, start, start + 14)
    plain, hot = whisper.transcribe(samples), whisper.transcribe(samples, hotwords=terms)
    assert phrase in plain.text
    assert (hot.words, hot.gaps) == (plain.words, plain.gaps)


def test_a_term_keeps_its_capitals_in_a_file_and_live(whisper, data):
    samples = part_of(data, "talks/nasa-podcast.flac", 177, 184)
    assert "NAVSEA" in whisper.transcribe(samples, hotwords=["NAVSEA"]).text
    session = whisper.session(hotwords=["NAVSEA"])
    words = [*session.feed(samples), *session.finish()]
    assert [word.word for word in words].count("NAVSEA") == 1


def test_a_term_that_cannot_be_written_is_warned_of(whisper):
    (warning,) = whisper.transcribe(EXAMPLE, hotwords=["***", "garden"]).warnings
    assert (warning.kind, warning.message) == ("hotword", 'The hotword "***" cannot be written.')


def test_a_prompt_of_the_words_that_are_said_does_not_make_them_vanish(whisper, data):
    samples = part_of(data, "long-talks/gillard-2011-2.opus", 280, 294)
    plain = whisper.transcribe(samples)
    prompted = whisper.transcribe(samples, prompt=plain.text)
    assert len(plain.words) - 2 <= len(prompted.words) <= len(plain.words) + 2
    assert "trillion" in prompted.text and prompted.gaps == plain.gaps


def test_a_language_model_of_other_words_costs_no_speech(whisper, tmp_path):
    """With such a weight, each word that it lacks costs 30 nats."""
    write_arpa(
        estimate(make_corpus([["the", "quarterly", "figures"]] * 20), 2), tmp_path / "a.arpa"
    )
    fused = Recognizer("whisper-base", lm=tmp_path / "a.arpa", config={"fusion_weight": 5.0})
    plain, result = whisper.transcribe(EXAMPLE), fused.transcribe(EXAMPLE)
    assert comparable_words(result.text) == comparable_words(plain.text) and result.gaps == ()


def test_a_model_that_had_hotwords_is_freed(hub):
    recognizer = Recognizer("whisper-base", hotwords=["Son"])
    recognizer.transcribe(EXAMPLE)
    networks = weakref.ref(recognizer._engine._model.networks)
    del recognizer
    gc.collect()
    assert networks() is None


def test_figures_alone_get_the_tokens_that_they_get_in_a_sentence(hub):
    tokens = Tokens(Checkpoint("whisper-base"))
    for figures in (" $934,", " 1,931,000.", " (63.82%)", " 10-15?", ' "007"'):
        assert tokens.encode(figures) + tokens.encode(" and") == tokens.encode(f"{figures} and")
