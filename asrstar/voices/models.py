"""Which voice model a name stands for."""

import functools
import os

from asrstar.voices.network import packaged_network
from asrstar.voices.track import VoiceModel


def load_voice_model(name: str | None) -> VoiceModel:
    """The published model of that name, or for None our own. A changed file is loaded again."""
    if name is None:
        return packaged_network()
    return _published(name, os.stat(name).st_mtime_ns if os.path.exists(name) else None)


@functools.lru_cache(2)
def _published(name: str, _changed: int | None) -> VoiceModel:
    from asrstar.voices.published import PublishedModel

    return PublishedModel(name)
