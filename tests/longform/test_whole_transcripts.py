"""Whisper base on real speech that is long, foreign, hard or short. Nothing may be lost."""

import itertools
import re

import numpy as np
import pytest
import soundfile
from anyascii import anyascii
from helpers import EXAMPLE, invoke, refusal
from tiny_whisper import make_checkpoint

from asrstar import Recognizer
from asrstar.audio.files import read_samples
from asrstar.corpus.pairing import splitter
from asrstar.corpus.recordings import find_recordings
from asrstar.corpus.scoring import Errors, align_words
from asrstar.training.augmentation import band_passed

RATE = 16_000


def clips_of(data, name):
    return find_recordings([], data / name / "manifest.tsv")


def joined(clips):
    """Their samples, their text, and the second at which each ends."""
    parts = [read_samples(clip.audio, RATE) for clip in clips]
    text = " ".join(clip.transcript() for clip in clips)
    return np.concatenate(parts), text, np.cumsum([len(part) for part in parts]) / RATE


def judged(said, heard, normaliser="english"):
    """The error rate, and the longest run of missing words."""
    pairs = align_words(*map(splitter(normaliser), (said, heard)))
    runs = itertools.groupby(pairs, lambda pair: pair[1] is None)
    return Errors.count(pairs).wer, max((len(list(x)) for lost, x in runs if lost), default=0)


def test_a_long_talk_is_whole_and_its_sentences_end_where_they_do(whisper, data):
    talk = next(x for x in clips_of(data, "long-talks") if x.id == "obama-2014")
    result = whisper.transcribe(talk.audio)
    wer, longest_run = judged(talk.transcript(), result.text)
    assert wer < 0.05 and longest_run < 4 and result.gaps == ()
    assert not re.search(r"[a-z]{2}\. [a-z]", result.text)
    assert {segment.language for segment in result.segments} == {"en"}


def test_a_sentence_that_runs_over_a_cut_gets_no_full_stop(hub, data):
    samples = joined(clips_of(data, "ljspeech")[:6])[0]
    for window in (18.0, 27.0):
        text = Recognizer("whisper-base", config={"window": window}).transcribe(samples).text
        assert re.search("considered,? as the invention", text)
        assert not re.search(r"[a-z]\. [a-z]", text)


@pytest.mark.parametrize(
    ("folder", "code", "limit"),
    [("german", "de", 0.33), ("spanish", "es", 0.27), ("languages/ru", "ru", 0.25)],
)
def test_no_foreign_sentence_is_lost_and_each_begins_with_its_sound(
    whisper, data, folder, code, limit
):
    clips = clips_of(data, folder)[1:30:2]
    samples, text, ends = joined(clips)
    result = whisper.transcribe(samples)
    assert result.language == code and judged(text, result.text, "basic")[0] < limit
    with_gaps = set(np.searchsorted(ends, [gap.start for gap in result.gaps]))
    assert len(with_gaps) <= 3
    for at, clip in enumerate(clips):
        own = " ".join(x.word for x in result.words if np.searchsorted(ends, x.start) == at)
        assert at in with_gaps or judged(clip.transcript(), own, "basic")[1] < 4
    starts = [part.start for part in (*result.words, *result.gaps)]
    assert set(np.searchsorted(ends, starts)) == set(range(len(ends)))
    assert sum(gap.end - gap.start for gap in result.gaps) < 0.06 * result.duration
    assert not any(x.start < end < x.end - 0.1 for x in result.words for end in ends)


def test_chinese_is_whole_by_its_signs(whisper, data):
    samples, text, ends = joined(clips_of(data, "languages/zh")[1:20:2])
    result = whisper.transcribe(samples)
    # By sound, as Whisper writes simplified or traditional signs as it likes.
    signs = (" ".join(map(anyascii, filter(str.isalpha, x))) for x in (text, result.text))
    assert result.language == "zh" and judged(*signs, "basic")[0] < 0.35
    covered = [*result.gaps, *result.words]
    assert set(np.searchsorted(ends, [x.start for x in covered])) == set(range(len(ends)))


def test_the_language_may_change_and_only_the_foreign_part_is_translated(whisper, data):
    samples, _, ends = joined(clips_of(data, "ljspeech")[:2] + clips_of(data, "spanish")[:6])
    result = whisper.transcribe(samples)
    assert [x.language for x in result.words] == [
        "en" if x.start < ends[1] else "es" for x in result.words
    ]
    translated = whisper.transcribe(samples, translate=True).text
    assert "modern" in translated and len(translated.split()) > 0.8 * len(result.words)
    assert len(re.findall(r"\b(el|la|los|que|con|del|por)\b", translated)) <= 1


def test_a_list_of_languages_limits_the_choice(whisper, data):
    clip = clips_of(data, "german")[0].audio
    assert whisper.transcribe(clip, language="nl,sv").language in ("nl", "sv")
    assert whisper.transcribe(clip, language="English, de").language == "de"


def test_an_accent_is_not_taken_for_another_language(whisper, data):
    result = whisper.transcribe(joined(clips_of(data, "learners")[1:40:2])[0])
    assert {segment.language for segment in result.segments} == {"en"}


def test_muffled_speech_is_read_to_its_end(whisper, data):
    samples = read_samples(data / "talks" / "nasa-podcast.flac", RATE, (72, 85))
    result = whisper.transcribe(band_passed(samples, 20, 800))
    assert len(result.words) > 30 and result.words[-1].end > 12


def test_a_noisy_radio_gives_no_loop(whisper, data):
    words = [
        x.word.lower() for x in whisper.transcribe(data / "long-talks" / "apollo-11.opus").words
    ]
    assert len(words) > 60 and not re.search(r"\b((?:\w+ ){2,8})\1{3}", " ".join(words))


def test_short_answers_have_text_and_most_are_right(whisper, data):
    clips = [clip for clip in clips_of(data, "commands") if clip.id.startswith("word-")][1::2]
    texts = [whisper.transcribe(clip.audio, language="en").text for clip in clips]
    assert all(texts)
    assert sum(judged(x.transcript(), text)[0] == 0 for x, text in zip(clips, texts)) >= 0.8 * len(
        clips
    )


def test_each_digit_is_written_as_often_as_it_was_said(whisper, data):
    paths = (data / "digits" / f"{x}_theo_{at % 3}.wav" for at, x in enumerate("0044777728", 1))
    samples = np.concatenate([np.pad(read_samples(path, RATE), (0, RATE // 5)) for path in paths])
    written = "".join(splitter("english")(whisper.transcribe(samples, language="en").text))
    assert re.sub(r"\D", "", written) == "0044777728"


@pytest.mark.parametrize(("digit", "word"), [(3, "three"), (4, "four")])
def test_one_soft_digit_is_heard(whisper, data, digit, word):
    text = whisper.transcribe(data / "digits" / f"{digit}_theo_0.wav", language="en").text
    assert text.lower().strip(".") in (word, str(digit))


def test_a_word_ends_with_its_sound(whisper, samples):
    result = whisper.transcribe(np.pad(samples, (0, 8 * RATE)))
    assert result.words[-1].end < len(samples) / RATE


def test_a_full_name_is_favoured_as_its_parts_are(whisper, data):
    samples = read_samples(data / "long-talks" / "reagan-1986.opus", RATE, (48, 65))
    assert "Christa McAuliffe" not in whisper.transcribe(samples).text
    assert "Christa McAuliffe" in whisper.transcribe(samples, hotwords=["Christa McAuliffe"]).text


@pytest.mark.parametrize("name", ["jazz", "whale", "robin"])
def test_music_and_animals_give_no_words_and_hardly_a_gap(whisper, data, name):
    result = whisper.transcribe(data / "no-speech" / f"{name}.ogg")
    assert result.words == ()
    assert sum(gap.end - gap.start for gap in result.gaps) < 2 / 60 * result.duration


def test_speech_that_a_model_cannot_read_is_a_gap_with_one_warning(hub, tmp_path, samples):
    soundfile.write(tmp_path / "a.wav", np.pad(samples, (3 * RATE, 3 * RATE)), RATE)
    model = make_checkpoint(tmp_path / "random")
    run = invoke("transcribe", tmp_path / "a.wav", "--model", model, "--language", "en")
    assert run.exit_code == 0 and run.stderr.count("could not be read") == 1
    gaps = Recognizer(model, language="en").transcribe(tmp_path / "a.wav").gaps
    assert sum(gap.end - gap.start for gap in gaps) > 2 and gaps[0].start > 3 and gaps[-1].end < 7.2


def test_a_second_opinion_reads_what_the_first_model_cannot(hub, tmp_path):
    model = make_checkpoint(tmp_path / "random")
    result = Recognizer(model, recheck="whisper-base", language="en").transcribe(EXAMPLE)
    assert result.gaps == () and "played in the garden until the sun" in result.text


def test_a_second_opinion_is_not_loaded_for_clear_speech(hub, tmp_path, monkeypatch):
    recognizer = Recognizer("whisper-base", recheck=make_checkpoint(tmp_path))
    monkeypatch.setattr("asrstar.models.whisper.speech_model.Whisper", lambda *_: pytest.fail())
    assert len(recognizer.transcribe(EXAMPLE).words) == 11


def test_a_missing_second_opinion_is_refused_at_once(offline, tmp_path):
    options = "--model", make_checkpoint(tmp_path), "--recheck", "whisper-small"
    assert "whisper-small" in refusal("transcribe", EXAMPLE, *options)
