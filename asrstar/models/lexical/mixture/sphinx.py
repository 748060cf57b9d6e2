"""CMU Sphinx's acoustic model folders, read as data."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np

from asrstar.acoustic.model import STATES, Hmms, no_durations
from asrstar.errors import bad_file, unreadable
from asrstar.features.config import FrontEnd
from asrstar.kernels.types import IMPOSSIBLE, Floats
from asrstar.models.lexical.mixture.model import MixtureModel
from asrstar.models.lexical.mixture.sphinx_definition import allophone_rows, parse_definition
from asrstar.storage.binary import BinaryReader

FILES = (
    *("mdef", "means", "variances", "transition_matrices"),
    *("sendump", "mixture_weights", "feat.params", "feature_transform"),
)
_VARIANCE_FLOOR = 1e-4
_CURE = "Check that the folder holds one whole Sphinx model."
# Settings of which only these values are supported; the first is Sphinx's default.
_FIXED = {
    "feat": ("1s_c_d_dd",),
    "agc": ("none",),
    "varnorm": ("no",),
    "transform": ("legacy", "dct"),
    "round_filters": ("yes",),
    "unit_area": ("yes",),
    "doublebw": ("no",),
}

Parsed = TypeVar("Parsed")


def read_sphinx_model(folder: Path) -> MixtureModel:
    """Read the acoustic model in a folder of Sphinx's."""
    if (folder / "feature_transform").exists():
        cause = "models with an LDA feature_transform are not supported."
        raise bad_file(folder, f"{cause} Use another.")
    front_end = _parse(folder / "feat.params", _front_end)
    definition = _parse(folder / "mdef", parse_definition)
    means = _parse(folder / "means", _gaussians)
    variances = np.maximum(_parse(folder / "variances", _gaussians), _VARIANCE_FLOOR)
    transitions = _parse(folder / "transition_matrices", _transitions)
    if (folder / "sendump").exists():
        weights = _parse(folder / "sendump", _quantised_weights)
    else:
        weights = _parse(folder / "mixture_weights", _weights)
    try:
        phone_count, state_count = len(definition.phones.names), weights.shape[2]
        phone = np.concatenate([np.arange(phone_count), definition.contexts[:, 1]])
        codebook = np.arange(state_count, dtype=np.int32) * (len(means) == state_count)
        if len(means) == phone_count:
            codebook[definition.states] = phone[:, None]
        order = np.argsort(codebook, kind="stable")
        rows = np.column_stack([phone, definition.matrix, np.argsort(order)[definition.states]])
        distinct, inverse = np.unique(rows.astype(np.int32), axis=0, return_inverse=True)
        hmm_of_row = inverse.astype(np.int32).ravel()
        hmms = Hmms(
            allophones=hmm_of_row[allophone_rows(definition)],
            states=distinct[:, 2:].copy(),
            phone=distinct[:, 0].copy(),
            matrix=distinct[:, 1].copy(),
            transitions=transitions,
            monophones=hmm_of_row[:phone_count],
            durations=no_durations(phone_count),
        )
        mixtures = (means, variances, weights[:, :, order], codebook[order])
        return MixtureModel(front_end, definition.phones, hmms, *mixtures)
    except (ValueError, IndexError):
        raise bad_file(folder, f"its files do not fit together. {_CURE}") from None


def _parse(path: Path, parser: Callable[[bytes], Parsed]) -> Parsed:
    try:
        with np.errstate(all="ignore"):
            return parser(path.read_bytes())
    except OSError as error:
        raise unreadable(path, error) from None
    except (ValueError, IndexError, KeyError, OverflowError) as error:
        cause = error if type(error) is ValueError else "it is damaged"
        raise bad_file(path, f"cannot be used: {cause}. {_CURE}") from None


def _front_end(data: bytes) -> FrontEnd:
    fields = data.decode().split()
    given = {name.lstrip("-"): value for name, value in zip(fields[::2], fields[1::2])}
    for name, allowed in _FIXED.items():
        if given.get(name, allowed[0]) not in allowed:
            raise ValueError(f"-{name} must be {' or '.join(allowed)}")
    rate = int(float(given.get("samprate", 16_000)))
    window = round(float(given.get("wlen", 0.025625)) * rate)
    cepstrum_count = int(given.get("ncep", 13))
    prior = tuple(float(value) for value in given.get("cmninit", "").split(",") if value)
    return FrontEnd(
        sample_rate=rate,
        window=window,
        step=round(rate / max(float(given.get("frate", 100)), 1)),
        fft_size=int(given.get("nfft", 0)) or 1 << (window - 1).bit_length(),
        preemphasis=float(given.get("alpha", 0.97)),
        filter_count=int(given.get("nfilt", 40)),
        low_hz=float(given.get("lowerf", 133.33334)),
        high_hz=float(given.get("upperf", 6855.4976)),
        cepstrum_count=cepstrum_count,
        lifter=int(given.get("lifter", 0)),
        style="sphinx" if given.get("transform") == "dct" else "sphinx-legacy",
        remove_noise=given.get("remove_noise") == "yes",
        subtract_mean=given.get("cmn") != "none",
        mean_prior=prior if len(prior) == cepstrum_count else (),
    )


def _after_header(data: bytes) -> BinaryReader:
    cursor = BinaryReader(data)
    cursor.until(b"endhdr\n")
    if cursor.integer() != 0x11223344:
        raise ValueError("it is not little-endian")
    return cursor


def _gaussians(data: bytes) -> Floats:
    cursor = _after_header(data)
    books, streams, gaussians = (cursor.integer() for _ in range(3))
    if len(set(cursor.array("<i4", streams))) != 1:
        raise ValueError("its streams must be of one size")
    return cursor.array("<f4", cursor.integer()).reshape(books, streams, gaussians, -1)


def _normalised_counts(data: bytes) -> Floats:
    cursor = _after_header(data)
    shape = [cursor.integer() for _ in range(3)]
    counts = cursor.array("<f4", cursor.integer()).reshape(shape)
    return counts / np.maximum(counts.sum(axis=2, keepdims=True), 1e-30)


def _transitions(data: bytes) -> Floats:
    probabilities = _normalised_counts(data).reshape(-1, STATES, STATES + 1)
    return np.maximum(np.log(probabilities), IMPOSSIBLE)


def _weights(data: bytes) -> Floats:
    return np.maximum(_normalised_counts(data), 1e-7).transpose(1, 2, 0)


def _quantised_weights(data: bytes) -> Floats:
    cursor = BinaryReader(data)
    while length := cursor.integer():
        cursor.skip(length)
    gaussians, states = cursor.integer(), cursor.integer()
    levels = cursor.array("u1", len(data) - cursor.offset).reshape(-1, gaussians, states)
    return np.exp(levels * np.float32(-1024 * math.log(1.0001)))
