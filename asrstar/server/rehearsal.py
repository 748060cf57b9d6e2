"""A socket's work, done once before the first client, who would else wait for its compiling."""

import contextlib
import json

import numpy as np

from asrstar.errors import AsrstarError, capture_warnings
from asrstar.server.models import Models
from asrstar.server.vosk import Vosk

_RATE = 16_000  # Hz
_SECONDS = 2


def rehearse(models: Models) -> None:
    """Decode some noise with each lexical model. Its search is compiled when it first has sound."""
    noise = np.random.default_rng(0).integers(-3000, 3000, _SECONDS * _RATE).astype("<i2")
    for name, engine in models.engines.items():
        if "graph" in engine.abilities:
            client, config = Vosk(models), {"model": name, "sample_rate": _RATE}
            with capture_warnings(), contextlib.suppress(AsrstarError):
                for frame in (json.dumps({"config": config}), noise.tobytes(), '{"eof": 1}'):
                    list(client.answer(frame))
