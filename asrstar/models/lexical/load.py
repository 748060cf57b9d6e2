"""An acoustic model from what `--model` names."""

from pathlib import Path
from typing import TYPE_CHECKING

from asrstar.acoustic.model import MODEL_FILE, AcousticModel
from asrstar.errors import bad_file
from asrstar.models import registry
from asrstar.models.lexical.neural.head import HEAD_FILE, SHIPPED, read_head
from asrstar.models.registry import DEFAULT_MODEL, NEURAL_MODEL, kind_of
from asrstar.models.whisper.network.checkpoint import Checkpoint
from asrstar.settings import defaults
from asrstar.storage import cache, hub
from asrstar.storage.arrays import Bundle

if TYPE_CHECKING:
    from asrstar.models.lexical.mixture.model import MixtureModel


def head_folder(name: str) -> Path:
    """The folder that holds the phone head of this name."""
    return Path(name) if (Path(name) / HEAD_FILE).exists() or name != NEURAL_MODEL else SHIPPED


def fetch_lexical_model(name: str) -> Path:
    """Download all that the model needs, and give its folder."""
    kind = kind_of(name)
    defaults.dictionary()  # the language model comes with it
    if kind == registry.MIXTURE:
        load_mixture_model(name)
        return defaults.acoustic_model() if name == DEFAULT_MODEL else Path(name)
    if kind == registry.HEAD:
        return Checkpoint(read_head(head_folder(name)).encoder).folder
    source = _ctc_source(name)
    return hub.fetch(source) if hub.is_hub_name(source) else Path(source)


def _ctc_source(name: str) -> str:
    return name if hub.is_model_folder(name) else registry.CTC_NAMES.get(name, name)


def load_model(name: str | None = None, device: str = "cpu", threads: int = 1) -> AcousticModel:
    """Load a model that a lexicon can be searched with, by its name or its folder."""
    kind = kind_of(name)
    if name is None or kind == registry.MIXTURE:
        return load_mixture_model(name)
    if kind == registry.HEAD:
        from asrstar.models.lexical.neural.phone_model import PhoneModel

        return PhoneModel(head_folder(name), device)
    if kind != registry.CTC:
        raise bad_file(name, f"has no phones, and will not do here. Use {NEURAL_MODEL}.")
    from asrstar.models.lexical.ctc.checkpoint import CtcCheckpoint
    from asrstar.models.lexical.ctc.model import CtcModel

    if device == "cpu" and registry.has_parakeet_encoder(name):
        from asrstar.models.lexical.ctc.parakeet import ParakeetEmitter

        return CtcModel(ParakeetEmitter(name, threads))
    return CtcModel(CtcCheckpoint(_ctc_source(name), device, threads))


def load_mixture_model(name: str | None = None) -> "MixtureModel":
    """Load a model of Gaussian mixtures, ours or Sphinx's. Any other kind is refused."""
    from asrstar.models.lexical.mixture import folder as own
    from asrstar.models.lexical.mixture import sphinx
    from asrstar.models.lexical.mixture.model import MixtureModel

    is_default = name in (None, DEFAULT_MODEL)
    folder = defaults.acoustic_model() if is_default else Path(str(name))
    if (folder / MODEL_FILE).exists():
        return own.read_model(folder)
    if hub.is_hub_name(name or "") or kind_of(name) != registry.MIXTURE:
        cure = f"Use {DEFAULT_MODEL} or a trained one."
        raise bad_file(folder, f"is a neural model, which will not do here. {cure}")
    if not (folder / "mdef").exists():
        cure = f"Give a folder, {DEFAULT_MODEL}, {NEURAL_MODEL} or whisper-base."
        raise bad_file(folder, f"is not a model. {cure}")
    files = [folder / name for name in sphinx.FILES if (folder / name).exists()]
    files += [defaults.measurements()] * is_default

    def read() -> Bundle:
        model = sphinx.read_sphinx_model(folder)
        if is_default:
            model = own.with_measurements(model, defaults.measurements())
        return model.to_bundle()

    key = cache.content_key(*map(cache.file_key, files))
    model = MixtureModel.from_bundle(cache.cached("sphinx", key, read))
    model.is_foreign = True
    return model
