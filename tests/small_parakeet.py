"""The small trained Parakeet, which knows the first 200 sentences of arctic-slt, and its twins."""

import json
import shutil

from helpers import ROOT
from safetensors.numpy import load_file, save_file

SMALL = ROOT / "tests" / "data" / "small-parakeet"


def changed_copy(folder, encoder=(), **config):
    """A copy with other values in its config.json, or in that file's `encoder_config`."""
    shutil.copytree(SMALL, folder)
    whole = json.loads((SMALL / "config.json").read_text())
    whole["encoder_config"].update(encoder)
    (folder / "config.json").write_text(json.dumps(whole | config))
    return folder


def ctc_twin(folder):
    """The same encoder under the CTC layer that was trained with it."""
    changed_copy(folder, model_type="parakeet_ctc", pad_token_id=256)
    weights = load_file(SMALL / "model.safetensors")
    weights = {name: x for name, x in weights.items() if name.startswith("encoder.")}
    save_file(weights | load_file(SMALL / "ctc.safetensors"), folder / "model.safetensors")
    return folder
