"""A checkpoint in Parakeet's CTC layout, run on our own kernels over overlapping windows."""

import itertools

from asrstar.audio.stages import Stage, Windowing, in_windows
from asrstar.features.log_mel import RATE
from asrstar.kernels import team
from asrstar.kernels.types import Floats
from asrstar.models.parakeet.checkpoint import Checkpoint
from asrstar.models.parakeet.conversion import converted_parts
from asrstar.models.parakeet.encoder import Encoder
from asrstar.models.parakeet.verification import verify
from asrstar.models.parakeet.vocabulary import Vocabulary

_FILES, _LIVE = Windowing(24, 2.4, 2.4, 24), Windowing(1.6, 3.2, 0.8, 0)  # seconds


class ParakeetEmitter:
    """An `Emitter` that runs the checkpoint `name`: a folder, a short name or a name on the hub."""

    sample_rate = RATE

    def __init__(self, name: str, threads: int) -> None:
        self._threads = threads
        checkpoint = Checkpoint(name)
        self._vocabulary = Vocabulary(checkpoint)
        self._encoder = Encoder(checkpoint, converted_parts(checkpoint).encoder)
        self.name, self.tokens = name, self._vocabulary.pieces
        self.frame_seconds = self._encoder.frame_seconds
        verify(checkpoint, self._greedy_text)

    def emissions(self, live: bool) -> Stage:
        windowing = _LIVE if live else _FILES
        return in_windows(self._logits, windowing, RATE, self._encoder.frame_samples)

    def _logits(self, samples: Floats) -> Floats:
        with team.allowed(self._threads):
            return self._encoder.encode([samples])[0][:, : len(self.tokens)]

    def _greedy_text(self, samples: Floats) -> str:
        runs = itertools.groupby(self._logits(samples).argmax(axis=1).tolist())
        return b"".join(self._vocabulary.bytes_of(token) for token, _ in runs).decode().strip()
