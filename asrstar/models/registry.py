"""The families of models, and which of them a name or a folder belongs to. It loads no model."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from asrstar.acoustic.model import MODEL_FILE
from asrstar.errors import bad_file
from asrstar.models.lexical.neural.head import HEAD_FILE
from asrstar.models.parakeet import checkpoint as parakeet
from asrstar.models.whisper.network.checkpoint import SHORT_NAMES
from asrstar.nn.checkpoint import read_json
from asrstar.storage import hub

DEFAULT_MODEL, NEURAL_MODEL = "en-us", "en-neural"
CTC_NAMES = {"wav2vec2": "facebook/wav2vec2-base-960h"} | parakeet.CTC_NAMES


class Family(NamedTuple):
    """Models that write their own text, and that one `SpeechModel` runs."""

    speech_model: str  # "module:Class", which is imported only when it is needed
    model_type: str  # as a checkpoint's config.json has it
    names: Mapping[str, str]  # each short name, and the name on the hub that it stands for


FAMILIES = [
    Family("asrstar.models.whisper.speech_model:WhisperModel", "whisper", SHORT_NAMES),
    Family("asrstar.models.parakeet.speech_model:ParakeetModel", parakeet.TDT, parakeet.TDT_NAMES),
]
# The lexical kinds only score sounds, and leave the words to a lexicon and the papers' searches.
MIXTURE, CTC, HEAD = "mixture", "ctc", "head"


def kind_of(name: str | None) -> Family | str:
    """A model's family, or else its lexical kind. The hub is asked about a name not on disk."""
    if name is None or name == DEFAULT_MODEL or (Path(name) / MODEL_FILE).exists():
        return MIXTURE
    if name.lower().endswith(".nemo"):
        cure = "Give the model's name on the hub, or a folder with its model.safetensors."
        raise bad_file(name, f"is a NeMo archive, which holds a pickle and is not read. {cure}")
    if hub.is_model_folder(name):
        return _by_config(Path(name))
    if name == NEURAL_MODEL or (Path(name) / HEAD_FILE).exists():
        return HEAD
    if (Path(name) / "mdef").exists():
        return MIXTURE
    for family in FAMILIES:
        if name in family.names or name in family.names.values():
            return family
    if name in CTC_NAMES or (Path(name) / "config.json").is_file():
        return CTC
    return _by_config(hub.fetch_description(name)) if hub.is_hub_name(name) else MIXTURE


def has_parakeet_encoder(name: str) -> bool:
    """Whether a model of the kind CTC is a Parakeet, which needs no PyTorch."""
    if name in CTC_NAMES and not hub.is_model_folder(name):
        return name in parakeet.CTC_NAMES
    folder = hub.fetch_description(name) if hub.is_hub_name(name) else Path(name)
    return str(read_json(folder / "config.json").get("model_type")).startswith("parakeet")


def _by_config(folder: Path) -> Family | str:
    model_type = read_json(folder / "config.json").get("model_type")
    return next((family for family in FAMILIES if family.model_type == model_type), CTC)
