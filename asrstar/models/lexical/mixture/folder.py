"""The folder of a trained or adapted model: its arrays, and its lexicon if it has its own."""

import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np

from asrstar.acoustic.model import MODEL_FILE, duration_scores
from asrstar.errors import bad_file
from asrstar.lexicon.dictionary import LEXICON_FILE, read_dictionary, write_dictionary
from asrstar.models.lexical.mixture.model import MixtureModel
from asrstar.storage.arrays import Bundle, read_bundle, write_bundle

FORMAT_VERSION = 2  # version 2 added the network; a model without one is still written as 1
_CURE = "Copy or train it again."


def write_model(model: MixtureModel, folder: Path) -> None:
    """Write a model into a folder. Its file goes last: without it, the folder is no model."""
    has_lexicon = model.own_vocabulary
    if has_lexicon and model.dictionary.resolve() != (folder / LEXICON_FILE).resolve():
        lexicon = read_dictionary(model.dictionary, model.phones.names)
        write_dictionary(lexicon, folder / LEXICON_FILE)
    facts, arrays = model.to_bundle()
    bundle = Bundle(facts | {"has_lexicon": has_lexicon}, arrays)
    write_bundle(folder / MODEL_FILE, "model", FORMAT_VERSION if model.network else 1, bundle)


def read_model(folder: Path) -> MixtureModel:
    """Read and check the model that `write_model` wrote into a folder."""
    bundle = read_bundle(folder / MODEL_FILE, "model", FORMAT_VERSION, _CURE)
    try:
        model = MixtureModel.from_bundle(bundle)
        if bundle.facts["has_lexicon"]:
            model.dictionary = folder / LEXICON_FILE
    except (ValueError, KeyError, TypeError, IndexError):
        cause = "this model's arrays do not fit together."
        raise bad_file(folder / MODEL_FILE, f"{cause} {_CURE}") from None
    return model


def with_measurements(model: MixtureModel, path: Path) -> MixtureModel:
    """Add what Sphinx's files lack: phone durations, and the usual cepstral mean."""
    measured = tomllib.loads(path.read_text("utf-8"))
    shapes = np.array([measured["durations"].get(name, (0, np.inf)) for name in model.phones.names])
    front_end = replace(model.front_end, mean_prior=tuple(measured["mean_prior"]))
    hmms = model.hmms._replace(durations=duration_scores(*shapes.T))
    return replace(model, front_end=front_end, hmms=hmms)
