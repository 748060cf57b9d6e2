from typing import NamedTuple

import numpy as np
import pytest
import soundfile

from asrstar.audio.files import read_samples
from asrstar.corpus.recordings import find_recordings


class Speech(NamedTuple):
    path: str
    samples: np.ndarray
    text: str


@pytest.fixture(scope="session")
def sentences(data):
    """Some of those that the small model was trained on."""
    recordings = find_recordings([], data / "arctic-slt" / "train.tsv")[40:64]
    return [Speech(x.audio, read_samples(x.audio, 16_000), x.text) for x in recordings]


@pytest.fixture(scope="session")
def talk(sentences, tmp_path_factory):
    """The sentences with pauses between them, which make several windows."""
    pause = np.zeros(6400, np.float32)
    samples = np.concatenate([part for x in sentences for part in (x.samples, pause)])
    path = tmp_path_factory.mktemp("talk") / "talk.wav"
    soundfile.write(path, samples, 16_000, "FLOAT")
    return Speech(str(path), samples, " ".join(x.text for x in sentences))
