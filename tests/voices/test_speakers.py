import pickle
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from helpers import EXAMPLE, refusal, result_of
from voice_model import make_voice_model

from asrstar import AsrstarError, Word
from asrstar.audio.files import read_samples
from asrstar.audio.stream import Form
from asrstar.corpus.recordings import find_recordings
from asrstar.errors import capture_warnings
from asrstar.session.speakers import Speakers, WithSpeakers
from asrstar.training.augmentation import at_speed
from asrstar.transcript import Gap
from asrstar.voices.labelling import label_words

RATE = 16_000


def said(words):
    """Stands in for a session, which reads all chunks and gives these words."""

    def decode(chunks):
        list(chunks)
        yield from words

    return decode


def talk(clips, channel=None, each=3):
    """The clips in a row, and so many words across each, which are its number."""
    words, start = [], 0.0
    for at, clip in enumerate(clips):
        times = np.linspace(start, start := start + len(clip) / RATE, each + 1).tolist()
        words += [Word(str(at), *times[x : x + 2], channel=channel) for x in range(each)]
    return np.concatenate(clips), words


def heard(sound, words, speakers, **how):
    chunks = np.array_split(sound.reshape(len(sound), -1), 7)
    return list(WithSpeakers(said(words), Form("talk", RATE), speakers, **how).run_steps(chunks))


def who(clips, *wanted, each=3, **more):
    """Each clip's speaker, or speakers."""
    labels = [word.speaker for word in heard(*talk(clips, each=each), Speakers.of(*wanted, **more))]
    return ["+".join(dict.fromkeys(labels[at : at + each])) for at in range(0, len(labels), each)]


@pytest.fixture(scope="module")
def low(samples):
    return at_speed(samples, 0.7)


@pytest.fixture(scope="module")
def readers(data):
    """Three people who sound unlike each other."""
    items = find_recordings([], data / "librispeech-dev" / "manifest.tsv")
    return [[x.audio for x in items if x.speaker == name] for name in ("1462", "174", "777")]


def test_speakers_are_numbered_as_they_first_speak(samples, low):
    assert who([low, samples, low, samples]) == ["1", "2", "1", "2"]
    assert who([low, samples, low], lettered=True) == ["A", "B", "A"]
    assert who([low, samples], 1) == ["1", "1"]
    assert who([samples, samples], 4) == ["1", "1"]


def test_words_come_back_whole_and_on_their_own_clock(samples, low):
    sound, words = talk([samples, low])
    late = [
        replace(x, word='"é\n', start=x.start + 90, end=x.end + 90, before="", confidence=0.5)
        for x in words
    ]
    found = heard(sound, late, Speakers.of(), origin=90)
    assert found == [replace(x, speaker=label) for x, label in zip(late, "111222")]
    assert {word.before for word in found} == {""}


def test_one_voice_on_two_channels_is_two_speakers(samples, low):
    (left, first), (right, second) = talk([samples, low], 1), talk([low, samples], 2)
    sound = np.stack([left, right, 0 * left], axis=1)
    words = heard(sound, first + second, Speakers.of(), each_channel=True)
    assert "".join(word.speaker for word in words) == "111333222444"


def test_a_gap_has_the_speaker_of_its_voice_and_is_cut_where_that_changes(samples, low):
    sound, words = talk([samples, low, samples, low])
    words = [replace(word, start=word.start + 90, end=word.end + 90) for word in words]
    gaps = [Gap(round(words[6].start, 3), round(words[-1].end, 3))]
    form = Form("talk", RATE)
    session = WithSpeakers(said(words[:6]), form, Speakers.of(), False, 90, lambda _: gaps)
    assert "".join(word.speaker for word in session.run_steps([sound[:, None]])) == "111222"
    first, second = session.gaps
    assert (first.start, first.speaker, second.end, second.speaker) == (
        gaps[0].start,
        "1",
        gaps[0].end,
        "2",
    )
    assert first.end == second.start == pytest.approx(words[9].start, abs=1)


def test_a_gap_that_is_no_speech_has_no_speaker(samples):
    sound, words = talk([samples, np.random.default_rng(0).normal(0, 0.05, 3 * RATE)])
    gaps = (Gap(4.5, 7.0),)
    session = WithSpeakers(
        said(words[:3]), Form("talk", RATE), Speakers.of(), gaps_of=lambda _: gaps
    )
    list(session.run_steps([sound[:, None].astype(np.float32)]))
    assert session.gaps == gaps


def test_a_message_that_is_repeated_has_one_speaker(samples):
    assert set(who([samples] * 8, each=11)) == {"1"}


def test_a_doubt_of_the_count_is_told_with_the_flag_that_ends_it(samples, low, monkeypatch):
    def doubting(*arguments):
        return label_words(*arguments)._replace(rival_count=3)

    monkeypatch.setattr("asrstar.session.speakers.label_words", doubting)
    with capture_warnings() as notices:
        who([samples, low])
    ((record, line, _),) = notices
    assert record.kind == "speaker_count" and "2 were taken, and 3" in record.message
    assert "--speakers N" in line


def test_silence_has_no_speakers():
    assert heard(np.zeros(RATE, np.float32), [], Speakers.of(2, {"Ann": EXAMPLE})) == []
    assert list(WithSpeakers(said([]), Form("none", RATE), Speakers.of()).run_steps([])) == []


def test_a_number_that_is_a_name_is_skipped(samples, low):
    assert who([low, samples], voices={"1": EXAMPLE}) == ["2", "1"]


def test_people_get_their_names_and_a_stranger_a_number(readers):
    clips = [read_samples(files[at], RATE)[: 6 * RATE] for at in (0, 1) for files in readers]
    ann, bob, absent = readers[0][2], readers[1][2], EXAMPLE
    assert who(clips, voices={"Bob": bob, "Ann": ann, "Cy": absent}) == ["Ann", "Bob", "1"] * 2
    assert who(clips[2::3], voices={"Bob": bob, "Ann": ann}) == ["1", "1"]


@pytest.mark.parametrize(("offset", "rate"), [(0, "16000"), (100, "16000"), (0, "24000")])
def test_a_published_model_needs_no_threshold_of_its_own(offset, rate, tmp_path):
    random = np.random.default_rng(0)
    times = np.arange(9 * RATE) / RATE

    def beeping(hertz):
        pitches = hertz * random.uniform(0.7, 1.4, 90).repeat(RATE // 10)
        tone = np.sin(2 * np.pi * pitches * times) * (random.random(90) < 0.6).repeat(RATE // 10)
        return (0.2 * tone + random.normal(0, 0.003, len(times))).astype(np.float32)

    clips = [beeping(hertz) for hertz in (300, 4000, 300, 1200, 4000)]
    model = make_voice_model(tmp_path / "a.onnx", offset=offset, sample_rate=rate)
    assert who(clips, model=model, each=9) == ["1", "2", "1", "3", "2"]


def test_the_key_follows_all_that_decides_a_label(tmp_path, low):
    soundfile.write(other := tmp_path / "other.wav", low, RATE)
    wanted = [Speakers.of(), Speakers.of(2), Speakers.of(voices={"A": EXAMPLE})]
    wanted += [Speakers.of(voices={"B": EXAMPLE}), Speakers.of(voices={"A": other})]
    keys = [one.key() for one in wanted]
    for offset in (0, 1):
        keys.append(Speakers.of(model=make_voice_model(tmp_path / "a.onnx", offset=offset)).key())
    assert len(set(keys)) == len(keys)
    other.unlink()  # a worker is sent the record, and needs no file
    assert pickle.loads(pickle.dumps(wanted[-1])).key() == keys[4]


@pytest.mark.parametrize("kind", ["empty", "silence", "hiss", "tone"])
def test_a_voice_with_no_speech_is_refused(kind, tmp_path):
    times = np.arange(4 * RATE) / RATE
    hiss = np.random.default_rng(0).normal(0, 0.1, len(times))
    sounds = {"empty": [0.0], "silence": 0 * times, "hiss": hiss, "tone": np.sin(1400 * times) / 3}
    soundfile.write(path := tmp_path / "ann.wav", sounds[kind], RATE)
    line = refusal("transcribe", EXAMPLE, "--model", "en-us", "--voice", f"Ann={path}")
    assert "ann.wav: has no speech" in line


def test_music_and_animals_are_no_voice(data):
    for path in find_recordings([data / "no-speech"]):
        with pytest.raises(AsrstarError, match="has no speech"):
            Speakers.of(voices={"Ann": path.audio})


@pytest.mark.parametrize("name", ["", " ", "a\0b", "x" * 101, 7])
def test_a_name_is_short_text(name):
    with pytest.raises(AsrstarError, match="cannot be a speaker's name"):
        Speakers.of(voices={name: EXAMPLE})


def test_a_change_of_speaker_inside_a_window_falls_between_words(hub, samples, low, tmp_path):
    soundfile.write(path := tmp_path / "two.wav", np.concatenate([samples, low]), RATE)
    words = result_of("transcribe", path, "--speakers", "auto")["words"]
    is_late = [word["start"] + word["end"] > 2 * len(samples) / RATE for word in words]
    assert [word["speaker"] for word in words] == ["2" if late else "1" for late in is_late]
    assert 0 < sum(is_late) < len(words)
