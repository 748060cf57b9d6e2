"""A published voice model: an ONNX file from filterbanks to a vector.

WeSpeaker's and 3D-Speaker's both take Kaldi's filterbanks as [batch, frame, bin], less their mean
over time. WeSpeaker's have Hamming's window on 16-bit values; 3D-Speaker's have Povey's, on ±1.
"""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from asrstar.audio.stages import Blocks, Chain, InContext, Stage
from asrstar.errors import AsrstarError, bad_file, excerpt, log
from asrstar.kernels.types import Floats
from asrstar.storage import cache, hub
from asrstar.storage.onnx_sessions import onnx_runtime
from asrstar.voices.filterbank import BINS, RATE, Filterbank

_CELL_SECONDS = 0.5  # a cell's vector is that of a window which has it in the middle
_FRAME_SECONDS, _STEP_SECONDS = 0.025, 0.010
_LOWEST_RATE, _HIGHEST_RATE = 8_000, 48_000
_FRAMES = 148  # in a window of 1.5 s, unless the model has a length of its own
_LONGEST_WINDOW, _MOST_BINS, _LONGEST_VECTOR = 1000, 128, 4096
_CURE = "Give an ONNX file of WeSpeaker or 3D-Speaker."
_ON_THE_HUB = re.compile(r"([^/]+/[^/]+)(?:/(.+\.onnx))?")


class PublishedModel:
    """A `VoiceModel` that ONNX Runtime runs, on overlapping windows."""

    cell = _CELL_SECONDS
    variance: float | None = None

    def __init__(self, name: str) -> None:
        """`name` is a file, a folder with one, or on the hub OWNER/NAME[/FILE.onnx]."""
        self._name, path = name, _found(name)
        self.key = cache.file_key(path)
        self._session = self._loaded(path)
        inputs = self._session.get_inputs()
        if len(inputs) != 1 or len(inputs[0].shape) != 3:
            raise bad_file(name, f"does not take filterbanks as [batch, frame, bin]. {_CURE}")
        self._input, (_, frames, bins) = inputs[0].name, inputs[0].shape
        frames = frames if isinstance(frames, int) and frames > 0 else _FRAMES
        bins = bins if isinstance(bins, int) and bins > 0 else BINS
        if frames > _LONGEST_WINDOW or bins > _MOST_BINS:
            raise bad_file(name, f"takes {frames} frames of {bins} bins, too many. {_CURE}")
        stated = self._session.get_modelmeta().custom_metadata_map
        self.rate = self._checked_rate(stated.get("sample_rate", str(RATE)))
        width, step = int(_FRAME_SECONDS * self.rate), int(_STEP_SECONDS * self.rate)
        if self._input == "feature" or stated.get("framework", "").lower() == "3d-speaker":
            self._filterbank = Filterbank(width, step, "povey", 1.0, bins, self.rate)
        else:
            self._filterbank = Filterbank(width, step, "hamming", bins=bins, rate=self.rate)
        self._cell, self._window = round(_CELL_SECONDS * self.rate), (frames - 1) * step + width
        self.size = len(self._vector(np.random.default_rng(0).normal(0, 0.1, self._window)))

    def embedder(self) -> Stage:
        context = -(-self._window // self._cell) * self._cell  # whole cells
        return Chain(Blocks(self._cell), InContext(self._vectors, context, context))

    def _checked_rate(self, stated: str) -> int:
        try:
            rate = float(stated)
        except ValueError:
            rate = 0.0
        if not _LOWEST_RATE <= rate <= _HIGHEST_RATE:
            problem = f"states {excerpt(stated)} as its sample rate, which must be"
            raise bad_file(self._name, f"{problem} {_LOWEST_RATE} to {_HIGHEST_RATE} Hz. {_CURE}")
        return round(rate)

    def _vectors(self, samples: Floats, start: int, stop: int) -> Floats:
        """A window stays inside the recording, and a shorter recording is repeated to fill it."""
        middles = np.arange(start, stop, self._cell) + self._cell // 2
        firsts = np.clip(middles - self._window // 2, 0, max(len(samples) - self._window, 0))
        windows = (np.resize(samples[first:], self._window) for first in firsts)
        return np.array([self._vector(window) for window in windows])

    def _vector(self, window: Floats) -> Floats:
        features = np.log(self._filterbank(window))
        features -= features.mean(axis=0)
        try:
            # Older models of WeSpeaker give an inner vector first.
            vector = np.squeeze(self._session.run(None, {self._input: features[None]})[-1])
        except Exception as error:  # ONNX Runtime has many kinds, with no base of their own
            raise self._failure("does not run on filterbanks", error) from None
        if vector.dtype.kind != "f" or vector.ndim != 1 or len(vector) > _LONGEST_VECTOR:
            raise bad_file(self._name, f"does not give one vector for a voice. {_CURE}")
        vector = np.nan_to_num(vector.astype(np.float32), posinf=0, neginf=0)  # as of silence
        return np.asarray(vector / (np.linalg.norm(vector) + 1e-20))

    def _loaded(self, path: Path) -> Any:
        onnxruntime, options = onnx_runtime("--voice-model")
        try:
            return onnxruntime.InferenceSession(path, options, ["CPUExecutionProvider"])
        except Exception as error:
            raise self._failure("is not an ONNX model that can be run", error) from None

    def _failure(self, problem: str, error: Exception) -> AsrstarError:
        cause = excerpt(str(error).strip().split("\n")[0].split(":")[-1].strip(), 80)
        return bad_file(self._name, f"{problem}: {cause}. {_CURE}")


def _found(name: str) -> Path:
    if os.path.isdir(name):
        files = [str(file.relative_to(name)) for file in Path(name).rglob("*.onnx")]
        return Path(name, _the_one(name, files))
    parts = _ON_THE_HUB.fullmatch(name)
    if parts and hub.is_hub_name(parts[1]) and not parts[1].endswith(".onnx"):
        return _from_the_hub(*parts.groups())
    return Path(name)


def _from_the_hub(repository: str, file: str | None) -> Path:
    """Once it is on disk, nothing contacts the network."""
    import huggingface_hub

    try:
        folder = Path(huggingface_hub.snapshot_download(repository, local_files_only=True))
        if (path := folder / file if file else _found(str(folder))).is_file():
            return path
    except (OSError, ValueError, AsrstarError):
        pass
    try:
        file = file or _the_one(repository, huggingface_hub.list_repo_files(repository))
        log.info("Downloading %s. This happens once.", repository)
        return Path(huggingface_hub.hf_hub_download(repository, file))
    except AsrstarError:
        raise
    except Exception as error:  # the hub, the network and the disk each have their own
        cause = excerpt(str(error).strip().split("\n")[0], 80)
        problem = f"is not on this machine, and cannot be downloaded: {cause}."
        raise bad_file(repository, f"{problem} Check the name, or give the file.") from None


def _the_one(name: str, files: list[str]) -> str:
    models = sorted(file for file in files if file.endswith(".onnx"))
    models = [file for file in models if Path(file).name == "model.onnx"] or models
    if not models:
        raise bad_file(name, f"has no .onnx file. {_CURE}")
    if len(models) > 1:
        raise bad_file(name, f"has {len(models)} models. Name one, as in {name}/{models[0]}.")
    return models[0]
