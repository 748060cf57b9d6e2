"""A language of whistles, in which each phone is a pitch."""

import numpy as np

PITCHES = {"ɑ": 400, "ʃ": 900, "ŋ": 1600, "ü": 2600}
LEXICON = {"aşa": "ɑ ʃ ɑ", "ñu": "ŋ ü", "şuña": "ʃ ü ŋ ɑ", "uş": "ü ʃ"}


def whistle(words, random, voice=1.0):
    pitches = [
        0,
        *(pitch for word in words for pitch in [*map(PITCHES.get, LEXICON[word].split()), 0]),
    ]
    track = np.repeat(pitches, random.integers(700, 1100, len(pitches)))
    return 0.3 * np.sin(np.cumsum(track * voice) * 2 * np.pi / 8000) * (track > 0) + random.normal(
        0, 0.01, len(track)
    )
