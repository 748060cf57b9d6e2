"""An acoustic model from what `--model` names."""

import os
import re
from pathlib import Path

from asrstar import defaults
from asrstar.acoustic import folder as own
from asrstar.acoustic import sphinx
from asrstar.acoustic.ctc import CtcModel
from asrstar.acoustic.mixture import MixtureModel
from asrstar.acoustic.model import AcousticModel
from asrstar.acoustic.neural import Network
from asrstar.errors import bad_file
from asrstar.storage import cache
from asrstar.storage.arrays import Bundle

DEFAULT_MODEL = "en-us"
_SHORT_NAMES = {"wav2vec2": "facebook/wav2vec2-base-960h"}
_HUB_NAME = re.compile(r"(\w[\w.-]*)/\w[\w.-]*")


def load_model(name: str | None = None, device: str = "cpu", threads: int = 1) -> AcousticModel:
    checkpoint = _checkpoint(name or DEFAULT_MODEL)
    return (
        CtcModel(Network(checkpoint, device, threads)) if checkpoint else load_mixture_model(name)
    )


def load_mixture_model(name: str | None = None) -> MixtureModel:
    is_default = name in (None, DEFAULT_MODEL)
    folder = defaults.acoustic_model() if is_default else Path(str(name))
    if (folder / own.MODEL_FILE).exists():
        return own.read_model(folder)
    if _checkpoint(name or DEFAULT_MODEL):
        raise bad_file(
            folder,
            f"is a neural model, which will not do here. Use {DEFAULT_MODEL} or a trained one.",
        )
    if not (folder / "mdef").exists():
        raise bad_file(
            folder, f"is not a model. Give a model's folder, {DEFAULT_MODEL} or wav2vec2."
        )
    files = [folder / name for name in sphinx.FILES if (folder / name).exists()]
    files += [defaults.measurements()] * is_default

    def read() -> Bundle:
        model = sphinx.read_sphinx_model(folder)
        return (
            own.with_measurements(model, defaults.measurements()) if is_default else model
        ).to_bundle()

    return MixtureModel.from_bundle(
        cache.cached("sphinx", cache.content_key(*map(cache.file_key, files)), read)
    )


def _checkpoint(name: str) -> str | None:
    if os.path.exists(name):
        return name if os.path.isfile(os.path.join(name, "config.json")) else None
    match = _HUB_NAME.fullmatch(name)
    return name if match and not os.path.isdir(match[1]) else _SHORT_NAMES.get(name)
