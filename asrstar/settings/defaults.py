"""Where the default model is: data files of the `pocketsphinx` package, which is never imported.

Where that package has no wheel, it is not installed, and the files are fetched at first use.
"""

import importlib.util
import os
from pathlib import Path

import platformdirs

from asrstar.errors import AsrstarError, log

_DICTIONARY = "cmudict-en-us.dict"
_RELEASE = (
    "pocketsphinx==5.1.1",
    "3.13",
    "manylinux2014_x86_64",
    "38ff34e47b35f0caa1b58939806c4ab86c234a13536299c8c929a3cb45761941",
)


def _place() -> Path:
    package = importlib.util.find_spec("pocketsphinx")
    if package and package.origin:
        return Path(package.origin).parent / "model" / "en-us"
    return Path(os.environ.get("ASRSTAR_MODELS") or platformdirs.user_data_dir("asrstar")) / "en-us"


def _folder() -> Path:
    folder = _place()
    if not folder.is_dir():
        from asrstar.storage.wheels import Wheel, unpack

        log.info("Downloading en-us and its dictionary (29 MB). This happens once.")
        try:
            unpack(Wheel(*_RELEASE), "pocketsphinx/model/en-us", folder)
        except AsrstarError as error:
            problem = f"en-us is not on this machine, and cannot be downloaded: {error}."
            raise AsrstarError(f"{problem} Run `asrstar download en-us` while online.") from None
    return folder


def configs() -> Path:
    """The folder of the presets, installed or in a checkout."""
    package = Path(__file__).parent.parent
    installed = package / "configs"
    return installed if installed.is_dir() else package.parent / "configs"


def measurements() -> Path:
    """The file of what was measured of en-us, such as its phones' durations."""
    return configs() / "en-us.toml"


def acoustic_model() -> Path:
    """The folder of en-us."""
    return _folder() / "en-us"


def dictionary() -> Path:
    """The default lexicon, CMUdict."""
    return _folder() / _DICTIONARY


def is_dictionary(path: Path) -> bool:
    """Whether a path is that of the default lexicon. Nothing is downloaded to tell."""
    return path == _place() / _DICTIONARY


def language_model() -> Path:
    """The default trigram."""
    return _folder() / "en-us.lm.bin"
