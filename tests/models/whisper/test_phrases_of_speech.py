"""Which neighbour too short a run of speech shares its language with."""

import numpy as np
import pytest

from asrstar.longform.language import phrases_of
from asrstar.models.whisper.encoding import WhisperEncoded
from asrstar.models.whisper.network.ctc_head import CtcOutput

RUNS = (0, 200), (220, 280), (360, 560)  # the short one is nearer to the first


@pytest.mark.parametrize(
    ("english_odds", "expected"),
    [
        ((6, 6, -6), [(0, 280), (360, 560)]),
        ((6, -5, -6), [(0, 200), (220, 560)]),
        ((-6, 5, 6), [(0, 200), (220, 560)]),
        ((6, 0, -6), [(0, 280), (360, 560)]),
        ((6, -5, 6), [(0, 280), (360, 560)]),
    ],
)
def test_it_is_the_nearer_unless_english_begins_or_ends_there(english_odds, expected):
    speech, english = np.zeros((2, 600), np.float32)
    for (first, stop), odds in zip(RUNS, english_odds):
        speech[first:stop], english[first:stop] = 1, odds
    letters = np.zeros((600, 1), np.float32)
    ctc = CtcOutput(letters, letters, speech, english)
    phrases = phrases_of(
        WhisperEncoded(np.zeros(600 * 320), 0, speech, speech, ctc, 0), 12, None, ["en"]
    )
    assert [(round(50 * x.span.start), round(50 * x.span.end)) for x in phrases] == expected
