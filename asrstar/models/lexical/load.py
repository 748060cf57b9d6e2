"""An acoustic model from what `--model` names."""

from pathlib import Path
from typing import TYPE_CHECKING

from asrstar.acoustic.model import MODEL_FILE, AcousticModel
from asrstar.errors import bad_file
from asrstar.models.lexical.neural.head import HEAD_FILE, SHIPPED, read_head
from asrstar.models.whisper.network.checkpoint import SHORT_NAMES, Checkpoint, is_whisper
from asrstar.settings import defaults
from asrstar.storage import cache, hub
from asrstar.storage.arrays import Bundle

if TYPE_CHECKING:
    from asrstar.models.lexical.mixture.model import MixtureModel

DEFAULT_MODEL, NEURAL_MODEL = "en-us", "en-neural"
MIXTURE, CTC, HEAD, WHISPER = "mixture", "ctc", "head", "whisper"
CTC_NAMES = {"wav2vec2": "facebook/wav2vec2-base-960h"}


def kind_of(name: str | None) -> str:
    """A name on the hub is looked up there, unless that model is on disk."""
    if name is None or name == DEFAULT_MODEL or (Path(name) / MODEL_FILE).exists():
        return MIXTURE
    if hub.is_model_folder(name):
        return WHISPER if is_whisper(Path(name)) else CTC
    if name == NEURAL_MODEL or (Path(name) / HEAD_FILE).exists():
        return HEAD
    if (Path(name) / "mdef").exists():
        return MIXTURE
    if name in SHORT_NAMES or name in SHORT_NAMES.values():
        return WHISPER
    if name in CTC_NAMES or (Path(name) / "config.json").is_file():
        return CTC
    if hub.is_hub_name(name):
        return WHISPER if is_whisper(hub.fetch_description(name)) else CTC
    return MIXTURE


def head_folder(name: str) -> Path:
    return Path(name) if (Path(name) / HEAD_FILE).exists() or name != NEURAL_MODEL else SHIPPED


def fetch_model(name: str) -> Path:
    """Its folder, once all that it needs is on disk."""
    kind = kind_of(name)
    if kind != WHISPER:
        defaults.dictionary()  # the language model comes with it
    if kind == MIXTURE:
        load_mixture_model(name)
        return defaults.acoustic_model() if name == DEFAULT_MODEL else Path(name)
    if kind == CTC:
        source = _ctc_source(name)
        return hub.fetch(source) if hub.is_hub_name(source) else Path(source)
    if kind == HEAD:
        return _encoder_folder(head_folder(name))
    checkpoint = Checkpoint(name)
    _encoder_folder(SHIPPED)  # the guide's
    _ = checkpoint.tokenizer_folder  # which may be another model's
    return checkpoint.folder


def _encoder_folder(head: Path) -> Path:
    return Checkpoint(read_head(head).encoder).folder


def _ctc_source(name: str) -> str:
    return name if hub.is_model_folder(name) else CTC_NAMES.get(name, name)


def load_model(name: str | None = None, device: str = "cpu", threads: int = 1) -> AcousticModel:
    """One that a lexicon can be searched with."""
    kind = kind_of(name)
    if name is None or kind == MIXTURE:
        return load_mixture_model(name)
    if kind == HEAD:
        from asrstar.models.lexical.neural.phone_model import PhoneModel

        return PhoneModel(head_folder(name), device)
    if kind == WHISPER:
        raise bad_file(name, f"has no phones, and will not do here. Use {NEURAL_MODEL}.")
    from asrstar.models.lexical.ctc.checkpoint import CtcCheckpoint
    from asrstar.models.lexical.ctc.model import CtcModel

    return CtcModel(CtcCheckpoint(_ctc_source(name), device, threads))


def load_mixture_model(name: str | None = None) -> "MixtureModel":
    from asrstar.models.lexical.mixture import folder as own
    from asrstar.models.lexical.mixture import sphinx
    from asrstar.models.lexical.mixture.model import MixtureModel

    is_default = name in (None, DEFAULT_MODEL)
    folder = defaults.acoustic_model() if is_default else Path(str(name))
    if (folder / MODEL_FILE).exists():
        return own.read_model(folder)
    if hub.is_hub_name(name or "") or kind_of(name) != MIXTURE:
        raise bad_file(
            folder,
            f"is a neural model, which will not do here. Use {DEFAULT_MODEL} or a trained one.",
        )
    if not (folder / "mdef").exists():
        raise bad_file(
            folder,
            f"is not a model. Give a folder, {DEFAULT_MODEL}, {NEURAL_MODEL} or whisper-base.",
        )
    files = [folder / name for name in sphinx.FILES if (folder / name).exists()]
    files += [defaults.measurements()] * is_default

    def read() -> Bundle:
        model = sphinx.read_sphinx_model(folder)
        return (
            own.with_measurements(model, defaults.measurements()) if is_default else model
        ).to_bundle()

    key = cache.content_key(*map(cache.file_key, files))
    model = MixtureModel.from_bundle(cache.cached("sphinx", key, read))
    model.is_foreign = True
    return model
