"""An acoustic model from what `--model` names."""

from pathlib import Path

from asrstar import defaults
from asrstar.acoustic import sphinx
from asrstar.acoustic.mixture import MixtureModel
from asrstar.errors import bad_file
from asrstar.storage import cache
from asrstar.types import PathLike

DEFAULT_MODEL = "en-us"


def load_model(name: PathLike | None = None) -> MixtureModel:
    folder = defaults.acoustic_model() if name in (None, DEFAULT_MODEL) else Path(str(name))
    if not (folder / "mdef").exists():
        raise bad_file(folder, f"is not a model. Give a model's folder, or {DEFAULT_MODEL}.")
    files = [folder / name for name in sphinx.FILES if (folder / name).exists()]
    key = cache.content_key(*map(cache.file_key, files))
    bundle = cache.cached("sphinx", key, lambda: sphinx.read_sphinx_model(folder).to_bundle())
    return MixtureModel.from_bundle(bundle)
