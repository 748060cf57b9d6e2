"""Where the default model is: data files of the `pocketsphinx` package, which is never imported."""

import importlib.util
from pathlib import Path

from asrstar.errors import AsrstarError


def _folder() -> Path:
    package = importlib.util.find_spec("pocketsphinx")
    if package is None or package.origin is None:
        raise AsrstarError("The default model is missing. Run `pip install pocketsphinx`.")
    return Path(package.origin).parent / "model" / "en-us"


def configs() -> Path:
    package = Path(__file__).parent.parent
    installed = package / "configs"
    return installed if installed.is_dir() else package.parent / "configs"


def measurements() -> Path:
    return configs() / "en-us.toml"


def acoustic_model() -> Path:
    return _folder() / "en-us"


def dictionary() -> Path:
    return _folder() / "cmudict-en-us.dict"


def language_model() -> Path:
    return _folder() / "en-us.lm.bin"
