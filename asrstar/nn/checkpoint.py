"""A checkpoint in the layout of Hugging Face's transformers, read as data: JSON and safetensors."""

import functools
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from asrstar.errors import bad_file, excerpt
from asrstar.kernels.types import Floats
from asrstar.storage import cache, hub
from asrstar.storage.arrays import Bundle

COPY_AGAIN = "Copy or download the checkpoint again."


def read_json(path: Path) -> dict[str, Any]:
    """The JSON object in a file of a checkpoint. It is empty if there is no such file."""
    try:
        return dict(json.loads(path.read_bytes())) if path.is_file() else {}
    except (OSError, ValueError, TypeError, RecursionError):
        raise bad_file(path, f"is not a JSON object that can be read. {COPY_AGAIN}") from None


class SafetensorsCheckpoint:
    """A checkpoint's `folder`, its `config` and its tensors, in one file or in shards.

    A family's subclass sets `shape` from `sizes`, and then calls `require_weights`.
    """

    family: str  # its name in messages
    example: str  # a short name that messages suggest
    short_names: dict[str, str]  # the name on the hub for each
    shape: tuple[int, ...]

    def __init__(self, name: str) -> None:
        """`name` is a folder, a short name or a name on the hub, from which it is fetched."""
        self.name = name
        self._source = name if hub.is_model_folder(name) else self.short_names.get(name, name)
        if hub.is_hub_name(self._source):
            self.folder, self._files = hub.fetch(self._source), hub.weights_on_disk(self._source)
        elif os.path.isdir(self._source):
            self.folder, self._files = Path(self._source), hub.weight_files(Path(self._source))
        else:
            cure = f"Give its folder, or {self.example}."
            raise bad_file(name, f"is no {self.family} checkpoint. {cure}")
        self.config = read_json(self.folder / "config.json")

    def sizes(self, config: dict[str, Any], keys: tuple[str, ...]) -> list[int]:
        """The values of these keys in (a part of) config.json, which must be plausible sizes."""
        sizes: list[Any] = [config.get(key) for key in keys]
        if not all(isinstance(size, int) and 0 < size < 1 << 20 for size in sizes):
            cause = f"is no {self.family} checkpoint: config.json lacks its sizes."
            cure = "Give one in the layout of Hugging Face's transformers."
            raise bad_file(self.name, f"{cause} {cure}")
        return sizes

    def require_weights(self) -> None:
        """Refuse a folder that lacks the weights, or a shard of them."""
        if not self._files:
            raise bad_file(self.name, f"has no {hub.WEIGHTS}, or lacks a shard of it. {COPY_AGAIN}")

    @functools.cached_property
    def key(self) -> str:
        """A digest of the weights and the shape, for cache keys.

        The digest itself is cached, as hashing at every start would take as long as a sentence.
        """
        stamps = [
            (file.resolve(), status.st_size, status.st_mtime_ns, status.st_ctime_ns)
            for file in self._files
            for status in [file.stat()]
        ]

        def digest() -> Bundle:
            return Bundle({"key": cache.content_key(*map(cache.file_key, self._files))}, {})

        facts, _ = cache.cached("digest", cache.content_key(repr(stamps)), digest, __file__)
        return cache.content_key(facts["key"], repr(self.shape))

    def tensor(self, name: str, *shape: int) -> Floats:
        """The tensor of this name and shape, in float32 whatever it was stored as."""
        import ml_dtypes  # noqa: F401  (it teaches NumPy bfloat16)
        import safetensors

        for path in self._files:
            try:
                with safetensors.safe_open(path, "np") as file:
                    stored = {name, f"model.{name}"}.intersection(file.keys())
                    values = file.get_tensor(stored.pop()) if stored else None
            except (safetensors.SafetensorError, OSError, TypeError):
                raise bad_file(path, f"is damaged or cut off. {COPY_AGAIN}") from None
            if values is not None and values.shape == shape:
                return np.asarray(values, np.float32)
        cause = f"has no weights {excerpt(name, 80)} of shape {shape}."
        raise bad_file(self.name, f"{cause} {COPY_AGAIN}")
