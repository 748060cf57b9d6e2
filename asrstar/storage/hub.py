"""Published models from Hugging Face. Once one is on disk, nothing contacts the network."""

import contextlib
import json
import os
import re
import sys
from pathlib import Path

from asrstar.errors import AsrstarError, bad_file, excerpt, log
from asrstar.storage import cache
from asrstar.storage.arrays import Bundle

_HUB_NAME = re.compile(r"(\w[\w.-]*)/\w[\w.-]*")
WEIGHTS, SHARD_INDEX = "model.safetensors", "model.safetensors.index.json"
_SMALL_FILES = ["*.json", "merges.txt"]
_CONVERTER = "SFconvertbot"  # the hub's own; anyone else's proposal could hold any weights
_WEIGHT_FILES = [WEIGHTS, SHARD_INDEX, "model-*-of-*.safetensors"]
# These publish the models that have short names.
_PUBLISHERS = ("openai", "distil-whisper", "facebook", "nvidia", "moondream")
_PINNED_REVISIONS = {  # any other model is taken from its main branch
    "nvidia/parakeet-tdt-0.6b-v3": "541d1f99c6b0c3cd0b11a95167540bb8edefd82b",
    "nvidia/parakeet-ctc-0.6b": "ad09ba1cc62743fbc9814de5d2016fca9096485a",
    "moondream/parakeet-ultra": "73175eb7aeb0d82f1e2a6b53b3aabc10a90bcd0b",
}


def is_hub_name(name: str) -> bool:
    """Whether a model's name is OWNER/NAME on the hub, and not a path.

    Where there is a folder of its owner's name, an unknown name is taken for a path.
    """
    match = _HUB_NAME.fullmatch(name)
    if not match or os.path.isfile(name) or is_model_folder(name):
        return False
    return not os.path.isdir(match[1]) or match[1] in _PUBLISHERS or on_disk(name) is not None


def is_model_folder(name: str) -> bool:
    """Whether a folder holds a model in the hub's layout, and not, say, results of that name."""
    try:
        return "model_type" in json.loads((Path(name) / "config.json").read_bytes())
    except OSError:
        return False
    except (ValueError, TypeError, RecursionError):
        return True  # whoever loads it says that it is damaged


def weight_files(folder: Path) -> list[Path]:
    """The safetensors files of a checkpoint; none unless all of them are there."""
    if (folder / WEIGHTS).is_file():
        return [folder / WEIGHTS]
    try:
        names = set(json.loads((folder / SHARD_INDEX).read_bytes())["weight_map"].values())
        files = [folder / Path(name).name for name in sorted(names)]
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return []
    return files if all(file.is_file() for file in files) else []


def on_disk(name: str) -> Path | None:
    """The folder with what has been downloaded of a model, if anything has."""
    from huggingface_hub.constants import HF_HUB_CACHE  # the whole library is slow to import

    home = Path(HF_HUB_CACHE) / f"models--{name.replace('/', '--')}"
    try:
        revision = _PINNED_REVISIONS.get(name) or (home / "refs" / "main").read_text().strip()
    except OSError:
        return None
    folder = home / "snapshots" / revision
    return folder if (folder / "config.json").is_file() else None


def converted_revision(name: str, online: bool) -> str | None:
    """The revision in which the hub gave a model safetensors, in the cache or online, or None.

    No conversion is ever requested: that would have an outside service convert the model.
    """
    if not online:
        return next(iter(_proposals_on_disk(name)), None)
    import huggingface_hub

    found = huggingface_hub.get_repo_discussions(
        name, author=_CONVERTER, discussion_type="pull_request", discussion_status="open"
    )
    return next((discussion.git_reference for discussion in found), None)


def _proposals_on_disk(name: str) -> dict[str, list[Path]]:
    """The weights of each proposed revision that has them all."""
    folder, found = on_disk(name), {}
    for ref in sorted(folder.parents[1].glob("refs/**/pr/*")) if folder else ():
        if folder and (files := weight_files(folder.parent / ref.read_text().strip())):
            found[f"refs/pr/{ref.name}"] = files
    return found


def weights_on_disk(name: str) -> list[Path]:
    """A model's own safetensors, or else those that the hub has converted for it."""
    folder = on_disk(name)
    own = weight_files(folder) if folder else []
    return own or next(iter(_proposals_on_disk(name).values()), [])


def fetch_description(name: str) -> Path:
    """A model's folder, with at least its config.json."""
    return on_disk(name) or _download(name, _SMALL_FILES)


def fetch_vocabulary(name: str) -> Path:
    """A model's folder, with at least its tokenizer."""
    folder = on_disk(name)
    return folder if folder and has_vocabulary(folder) else _download(name, _SMALL_FILES)


def fetch(name: str) -> Path:
    """A model's folder, once it has `weights_on_disk`.

    The hub's library locks each file, and keeps none cut off.
    """
    folder = on_disk(name)
    if folder and weights_on_disk(name):
        if not has_vocabulary(folder):
            _complete_once(name, folder)
        return folder
    _download(name, _SMALL_FILES)  # the weights come last, so that they vouch for the rest
    log.info("Downloading %s. This happens once.", name)
    folder = _download(name, _WEIGHT_FILES, shows_bar=sys.stderr.isatty())
    if weight_files(folder):
        return folder
    try:
        revision = converted_revision(name, online=True)
    except Exception:  # with no network, the library has handed back whatever part it had
        raise _cannot_download(name, f"no {WEIGHTS} came") from None
    if not revision or not weight_files(
        _download(name, _WEIGHT_FILES, sys.stderr.isatty(), revision)
    ):
        raise bad_file(name, f"has no {WEIGHTS}. Choose a checkpoint in the safetensors format.")
    return folder


def has_vocabulary(folder: Path) -> bool:
    """Whether a model's folder has its tokenizer's vocabulary."""
    return (folder / "tokenizer.json").is_file() or (folder / "vocab.json").is_file()


def _complete_once(name: str, folder: Path) -> None:
    """Tries once to fetch a missing tokenizer: another program may have fetched only weights."""

    def complete() -> Bundle:
        _download(name, _SMALL_FILES)
        return Bundle({}, {})

    with contextlib.suppress(AsrstarError):
        cache.cached("asked-hub", cache.content_key(str(folder)), complete, __file__)


def _download(
    name: str, patterns: list[str], shows_bar: bool = False, revision: str | None = None
) -> Path:
    import huggingface_hub
    from huggingface_hub import utils

    revision = revision or _PINNED_REVISIONS.get(name)
    utils.logging.set_verbosity_error()
    if shows_bar:
        utils.enable_progress_bars()
    else:
        utils.disable_progress_bars()
    try:
        return Path(
            huggingface_hub.snapshot_download(name, revision=revision, allow_patterns=patterns)
        )
    except Exception as error:  # the hub, the network and the disk each have their own
        raise _cannot_download(name, excerpt(str(error).strip().split("\n")[0], 80)) from None


def _cannot_download(name: str, cause: str) -> AsrstarError:
    cure = f"Check the name, or run `asrstar download {name}` while online, or give its folder."
    return bad_file(name, f"is not on this machine, and cannot be downloaded: {cause}. {cure}")
