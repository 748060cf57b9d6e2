"""A head on Whisper's encoder, behind the acoustic seam.

A phone is a state for its class, where it begins, and then a state for the blank. The blank inside
speech and the blank of a pause are told apart by the head's third output, so that a word ends
where its sound does.
"""

import functools
from pathlib import Path

import numpy as np

from asrstar.acoustic.ctc_classes import BLANK, class_of
from asrstar.acoustic.model import (
    EXIT,
    FIRST,
    POSITIONS,
    STATES,
    Decodable,
    Hmms,
    Phones,
    no_durations,
)
from asrstar.audio.stages import Chain, Windowing, in_windows
from asrstar.audio.stream import Form
from asrstar.errors import bad_file
from asrstar.features.log_mel import RATE
from asrstar.kernels.timing import stage
from asrstar.kernels.types import IMPOSSIBLE, Floats
from asrstar.lexicon.dictionary import LEXICON_FILE
from asrstar.models.lexical.neural.head import HEAD_FILE, Head, read_head
from asrstar.models.whisper.network.checkpoint import Checkpoint
from asrstar.models.whisper.network.encoder import Encoder
from asrstar.settings import defaults
from asrstar.storage import cache
from asrstar.vad.frames import FRAME, FRAME_SECONDS

_FILES, _LIVE = Windowing(9, 0.6, 0.6, 18), Windowing(0.9, 2, 0.5, 0)  # seconds
_PAUSE_WEIGHT = 0.1  # enough to place the ends of words, too little to choose among them
_BLANK_BONUS = -0.4  # nats: CTC favours the blank too much
_LEAST_SCORE = -25.0  # nats
_SILENCE = "SIL"


def _load_encoder(head: Head, folder: Path, device: str) -> Encoder:
    encoder = Encoder(Checkpoint(head.encoder), device)
    if encoder.digest != head.encoder_digest or 2 * encoder.width != len(head.weights["in"]):
        problem = f"was trained on other weights than {head.encoder} now has."
        raise bad_file(folder / HEAD_FILE, f"{problem} Restore those, or train the head again.")
    return encoder


class PhoneModel:
    """The `AcousticModel` of the head in a folder.

    Tied state i is the head's class i, and 0 is the blank in speech. Then comes the pause, and then
    a state for each phone that fits anywhere in a word.
    """

    frame_seconds = FRAME_SECONDS
    sample_rate = RATE

    def __init__(self, folder: Path, device: str = "cpu") -> None:
        self._folder, self.head = folder, read_head(folder)
        # A search of kept scores needs no encoder.
        self._encoder = functools.cache(lambda: _load_encoder(self.head, folder, device))
        self.own_vocabulary = self.head.has_lexicon
        self.dictionary = folder / LEXICON_FILE if self.own_vocabulary else defaults.dictionary()
        count = len(self.head.phones)
        self.phones = Phones((*self.head.phones, _SILENCE), count)
        self.hmms = _hmms(count)
        self.state_count = 2 * count + 2 + count
        self.key = cache.content_key("head", repr(self.phones))

    def fingerprint(self) -> str:
        return cache.file_key(self._folder / HEAD_FILE)

    def make_decodable(self, form: Form) -> Decodable:
        with stage("loading"):
            self._encoder()
        windowing = _LIVE if form.live else _FILES
        return _WindowedDecodable(in_windows(self.state_scores, windowing, RATE, FRAME))

    def state_scores(self, samples: Floats) -> Floats:
        """The [frame, tied state] scores of one window of samples."""
        output = self.head.forward(self._encoder().encode(samples).features)
        scores = np.maximum(output.phones, _LEAST_SCORE)
        scores[:, BLANK] += _BLANK_BONUS
        pause = scores[:, BLANK] + _PAUSE_WEIGHT * output.pause
        scores += _PAUSE_WEIGHT * output.speech[:, None]
        anywhere = np.maximum(scores[:, 1::2], scores[:, 2::2])
        return np.column_stack([scores, pause, anywhere])


class _WindowedDecodable(Chain, Decodable):
    """Its observations are the scores."""


def _hmms(count: int) -> Hmms:
    """HMM number kind × phones + phone: inside a word, at its start, or anywhere in it."""
    phones = np.arange(count + 1, dtype=np.int32)
    pause = 2 * count + 1
    onsets = [
        [*(class_of(phone, False) for phone in range(count)), pause],
        [*(class_of(phone, True) for phone in range(count)), pause],
        [*range(pause + 1, pause + 1 + count), pause],
    ]
    states = np.full((3 * len(phones), STATES), BLANK, np.int32)
    states[:, 0] = np.ravel(onsets)
    is_pause = np.tile(phones == count, 3)
    transitions = np.full((2, STATES, STATES + 1), IMPOSSIBLE, np.float32)
    transitions[:, 0, [0, EXIT]] = transitions[0, 0, 1] = transitions[0, 1, [1, EXIT]] = 0
    begins = (np.arange(POSITIONS, dtype=np.int32) & FIRST > 0)[:, None]
    allophones = (begins * len(phones) + phones).astype(np.int32)[:, :, None, None]
    matrix, monophones = is_pause.astype(np.int32), 2 * len(phones) + phones
    durations = no_durations(len(phones))
    return Hmms(allophones, states, np.tile(phones, 3), matrix, transitions, monophones, durations)
