"""The choice of a language, with a reader whose looks and texts are given."""

import numpy as np
import pytest

from asrstar.pipeline.session import Stretch
from asrstar.pipeline.transcription import language


class GivenReader:
    """Without padding it seems English; with it, German."""

    def __init__(self, **text_scores):
        self.text_scores, self.read, self.was_padded = text_scores, [], False

    def scores_if_english(self):
        return np.array([0.0, -3.0])

    def language_scores(self):
        self.was_padded = True
        return np.array([-2.0, -1.0])


@pytest.mark.parametrize(
    ("english", "found", "read"), [(-8, "en", ["en"]), (-30, "de", ["en", "de"])]
)
def test_english_that_fits_poorly_gets_a_second_look(monkeypatch, english, found, read):
    def read_together(readers, code, _):
        readers[0].read.append(code)
        return [Stretch(["word"], 1.0, readers[0].text_scores[code], language=code)]

    monkeypatch.setattr(language, "read_together", read_together)
    reader = GivenReader(en=english, de=-7)
    assert language.Language(["en", "de"], None).find(reader, 50, None).language == found
    assert (reader.read, reader.was_padded) == (read, found == "de")
