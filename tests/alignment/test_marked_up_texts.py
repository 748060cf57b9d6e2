import contextlib

import numpy as np
import pytest
from helpers import EXAMPLE, SAID, output, result_of, written

from asrstar import AsrstarError
from asrstar.audio.files import read_samples
from asrstar.lm.sentences import read_sentences

FIRST, SECOND = "the children played in the garden", "until the sun went down"
TEXTS = {
    "a.srt": f"1\n00:00:00,000 --> 00:00:02,000\n<i>{FIRST}</i>\n\n"
    f"2\n00:00:02,000 --> 00:00:04,000\n{SECOND}\n",
    "a.vtt": f"WEBVTT\n\nNOTE by me\n\n00:00.000 --> 00:04.000 align:start\n"
    f"<v Ann>{FIRST}\n{SECOND}\n",
    "stamps.txt": f"[00:00:00] {FIRST}\n00:00:02.0 {SECOND}\n",
    "labels.txt": f"INTERVIEWER: {FIRST}\nSpeaker 2: {SECOND}\n",
    "noises.txt": f"[music] {FIRST} (laughs) {SECOND} <noise>\n",
    "hyphens.txt": f"the chil-\ndren played in the gar-\nden {SECOND}\n",
}


def timed(text):
    words = result_of("align", EXAMPLE, text)["words"]
    return " ".join(word["word"] for word in words if word["start"] is not None)


@pytest.mark.parametrize("name", TEXTS)
def test_only_the_spoken_words_get_times(name, tmp_path):
    assert timed(written(tmp_path / name, TEXTS[name])) == SAID


@pytest.mark.parametrize("name", TEXTS)
def test_a_language_model_is_trained_on_only_the_spoken_words(name, tmp_path):
    sentences = read_sentences([written(tmp_path / name, TEXTS[name])])
    assert " ".join(word for sentence in sentences for word in sentence) == SAID


def test_a_textgrid_is_a_text(tmp_path):
    output("align", EXAMPLE, written(tmp_path / "t", SAID), "-o", tmp_path / "a.TextGrid")
    assert timed(tmp_path / "a.TextGrid") == SAID


def test_subtitles_keep_a_texts_marks_and_unspoken_words(tmp_path):
    text = "“The children—played – in the lovely garden… until the sun went down.”"
    cues = output("align", EXAMPLE, written(tmp_path / "t", text), "--format", "srt").split("\n\n")
    assert " ".join(line for cue in cues for line in cue.splitlines()[2:]) == text


def digits(data, speaker, names, pause):
    sounds = (read_samples(data / "digits" / f"{x}_{speaker}_0.wav", 16_000) for x in names)
    return np.concatenate([np.pad(sound, (0, int(16_000 * pause))) for sound in sounds])


def test_the_sound_chooses_a_numbers_reading(recognizer, data):
    (word,) = recognizer.align(digits(data, "jackson", "419", 0), "419").words
    assert " ".join(phone.phone for phone in word.phones) == "F AO R W AH N N AY N"


@pytest.mark.parametrize("pause", [0.2, 0.5, 1.5])
def test_words_read_one_at_a_time_are_aligned(recognizer, data, pause):
    timed = 0
    for speaker in ("george", "jackson", "lucas", "nicolas", "theo", "yweweler"):
        with contextlib.suppress(AsrstarError):
            result = recognizer.align(digits(data, speaker, "20863", pause), "2 0 8 6 3")
            timed += sum(word.start is not None for word in result.words)
    assert timed >= 25
