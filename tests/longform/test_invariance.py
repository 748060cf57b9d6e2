"""Changes that leave the speech as it is leave the words nearly so. The benchmark tries hours."""

import numpy as np
import pytest

from asrstar.audio.files import read_samples
from asrstar.corpus.scoring import align_words

RATE = 16_000


def quiet_room(seconds, seed):
    return np.random.default_rng(seed).normal(0, 3e-4, round(seconds * RATE)).astype(np.float32)


def bare(result):
    return ["".join(filter(str.isalnum, word.word.lower())) for word in result.words]


@pytest.mark.parametrize(
    ("seed", "pattern"),
    [
        (1, "learners/child-*"),
        (2, "languages/tr/*.mp3"),
        (3, "commands/word-*"),
        (4, "digits/*.wav"),
    ],
)
def test_a_short_clip_in_a_quiet_room_gives_words_or_a_gap_at_its_place(
    whisper, data, seed, pattern
):
    random = np.random.default_rng(seed)
    clip = read_samples(random.choice(sorted(data.glob(pattern))), RATE)
    room, start = quiet_room(26, seed), int(random.integers(1, 15))
    room[start * RATE : start * RATE + len(clip)] += clip
    result = whisper.transcribe(room, jobs=1)
    found = [*result.words, *result.gaps]
    assert found and all(start - 0.5 < x.start < start + len(clip) / RATE for x in found)


@pytest.fixture(scope="module")
def talk(whisper, data):
    samples = read_samples(data / "long-talks" / "nixon-1969.opus", RATE, (20, 52))
    return samples, bare(whisper.transcribe(samples, jobs=1))


@pytest.mark.parametrize("change", ["later", "fainter"])
def test_a_talk_keeps_its_words_when_it_starts_later_or_is_fainter(whisper, talk, change):
    samples, plain = talk
    samples = np.concatenate([quiet_room(11.3, 0), samples]) if change == "later" else samples / 10
    pairs = align_words(plain, bare(whisper.transcribe(samples, jobs=1)))
    assert len(plain) > 50 and sum(own != other for own, other in pairs) < 4
