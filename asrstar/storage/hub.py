"""Published models from Hugging Face. Once one is on disk, nothing contacts the network."""

import json
import os
import re
import sys
from pathlib import Path

from asrstar.errors import bad_file, excerpt, log

_HUB_NAME = re.compile(r"(\w[\w.-]*)/\w[\w.-]*")
WEIGHTS, SHARD_INDEX = "model.safetensors", "model.safetensors.index.json"
_SMALL_FILES = ["*.json", "merges.txt"]
_CONVERTER = "SFconvertbot"  # the hub's own; anyone else's proposal could hold any weights
_SHARDS = "model-*-of-*.safetensors"


def is_hub_name(name: str) -> bool:
    match = _HUB_NAME.fullmatch(name)
    return bool(match and not os.path.exists(name) and not os.path.isdir(match[1]))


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
        folder = home / "snapshots" / (home / "refs" / "main").read_text().strip()
    except OSError:
        return None
    return folder if (folder / "config.json").is_file() else None


def converted_revision(name: str, online: bool) -> str | None:
    """Where a model without safetensors has been given them: in the cache, or on the hub.

    None is ever asked for: that would have an outside service convert the model.
    """
    if not online:
        folder = on_disk(name)
        proposals = sorted(folder.parent.parent.glob("refs/pr/*")) if folder else []
        for ref in proposals:
            if weight_files(ref.parents[2] / "snapshots" / ref.read_text().strip()):
                return f"refs/pr/{ref.name}"
        return None
    import huggingface_hub

    found = huggingface_hub.get_repo_discussions(
        name, author=_CONVERTER, discussion_type="pull_request", discussion_status="open"
    )
    return next((discussion.git_reference for discussion in found), None)


def fetch_description(name: str) -> Path:
    """A model's folder, with at least its config.json."""
    return on_disk(name) or _download(name, _SMALL_FILES)


def fetch(name: str) -> Path:
    """A model's folder, whole. The hub's library locks each file, and keeps none cut off."""
    folder = on_disk(name)
    if folder and weight_files(folder) and _has_vocabulary(folder):
        return folder
    _download(name, _SMALL_FILES)  # the weights come last, so that they vouch for the rest
    log.info("Downloading %s. This happens once.", name)
    folder = _download(name, [WEIGHTS, _SHARDS], shows_bar=sys.stderr.isatty())
    if not weight_files(folder):
        raise bad_file(name, f"has no {WEIGHTS}. Choose a checkpoint in the safetensors format.")
    return folder


def _has_vocabulary(folder: Path) -> bool:
    return (folder / "tokenizer.json").is_file() or (folder / "vocab.json").is_file()


def _download(name: str, patterns: list[str], shows_bar: bool = False) -> Path:
    import huggingface_hub
    from huggingface_hub import utils

    utils.logging.set_verbosity_error()
    if shows_bar:
        utils.enable_progress_bars()
    else:
        utils.disable_progress_bars()
    try:
        folder = Path(huggingface_hub.snapshot_download(name, allow_patterns=patterns))
    except Exception as error:  # the hub, the network and the disk each have their own
        cause = excerpt(str(error).strip().split("\n")[0], 80)
    else:
        # With no network, the library hands back whatever part it has.
        if _SHARDS not in patterns or weight_files(folder):
            return folder
        cause = f"no {WEIGHTS} came"
    cure = f"Check the name, or run `asrstar download {name}` while online, or give its folder."
    raise bad_file(name, f"is not on this machine, and cannot be downloaded: {cause}. {cure}")
