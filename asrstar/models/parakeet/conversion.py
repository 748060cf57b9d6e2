"""A checkpoint's arrays for this CPU, made once and cached.

While it is converted, a packaged sentence goes through each part in floats and in int8, from the
same input. A part whose int8 errs too much stays in floats.
"""

import mmap
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asrstar.errors import log
from asrstar.features.log_mel import RATE
from asrstar.kernels.types import Floats
from asrstar.models.parakeet.checkpoint import NEVER_RUN, TDT, Checkpoint, Shape
from asrstar.models.parakeet.encoder import RUN_PART, Batch
from asrstar.models.parakeet.front_end import features_of
from asrstar.models.parakeet.transducer import Transducer
from asrstar.models.parakeet.weights import (
    Part,
    dense_in,
    encoder_parts,
    in_int8,
    part_count,
    transducer_part,
)
from asrstar.nn.dense import outputs_of
from asrstar.nn.matrices import Arrays, converted
from asrstar.search.transducer.scorer import Query
from asrstar.storage import waiting
from asrstar.storage.arrays import Bundle

SENTENCE = "The children played in the garden until the sun went down."
_MOST_ERROR = 0.03  # of a part's outputs, as a share of how much they vary over the frames
_MOST_MOVED = 0.05  # the share of a step's probability that int8 may move, on average
_TRANSDUCER = "transducer"


class Converted(NamedTuple):
    """The parts of a network."""

    encoder: list[tuple[str, Arrays]]  # the kind and the arrays of each, in order
    transducer: Arrays  # empty under CTC


def sentence_samples() -> Floats:
    """The sound of SENTENCE."""
    from asrstar.audio.files import read_samples

    return read_samples(Path(__file__).with_name("sentence.flac"), RATE)


def converted_parts(checkpoint: Checkpoint) -> Converted:
    """The checkpoint's parts, from the cache."""
    parts = defaultdict[str, Part](dict)
    for path, array in converted("parakeet", checkpoint, _convert, __file__).items():
        part, _, name = path.partition("/")
        parts[part][name] = array
    transducer = parts.pop(_TRANSDUCER, {})
    return Converted([(name.split()[1], part) for name, part in parts.items()], transducer)


def _convert(checkpoint: Checkpoint) -> Bundle:
    if checkpoint.source in NEVER_RUN:
        log.info("asrstar is untested on the published weights of %s.", checkpoint.name)
    shape, parts = checkpoint.shape, dict[str, Part]()
    batch = Batch.of([features_of(sentence_samples(), shape.num_mel_bins, checkpoint.front_end)])
    with waiting.progress(f"Converting {checkpoint.name}", part_count(checkpoint)) as advance:
        for number, (kind, wide) in enumerate(encoder_parts(checkpoint)):
            narrow = in_int8(_centred(wide, batch, shape) if "in.matrix" in wide else wide)
            rough = RUN_PART[kind](narrow, batch._replace(rows=batch.rows.copy()), shape)
            batch = RUN_PART[kind](wide, batch, shape)
            errs = _length(rough.rows - batch.rows) > _MOST_ERROR * _spread(batch.rows)
            parts[f"{number} {kind}"] = _off_the_heap(wide if errs else narrow)
            advance()
    if checkpoint.layout == TDT:
        wide = transducer_part(checkpoint)
        narrow = in_int8(wide)
        errs = _probability_moved(checkpoint, wide, narrow, batch.rows) > _MOST_MOVED
        parts[_TRANSDUCER] = wide if errs else narrow
    return Bundle({}, {f"{x}/{name}": array for x in parts for name, array in parts[x].items()})


def _centred(part: Part, batch: Batch, shape: Shape) -> Part:
    """The same module, with its norm's mean output moved into its first matrix's bias.

    A few features are large in every frame, and would take up the bits of their blocks.
    """
    mean = RUN_PART["norm"](part, batch, shape).rows.mean(axis=0)
    norm = np.stack([part["norm"][0], part["norm"][1] - mean])
    return part | {"norm": norm, "in.bias": outputs_of(dense_in(part, "in"), mean[None])[0]}


def _off_the_heap(part: Part) -> Part:
    """A copy whose memory goes back to the system once it is stored, as the heap's would not."""
    copies = {}
    for name, array in part.items():
        copies[name] = np.ndarray(array.shape, array.dtype, mmap.mmap(-1, array.nbytes))
        copies[name][:] = array
    return copies


def _length(values: Floats) -> float:
    return float(np.sqrt(np.square(values, dtype=np.float64).sum()))


def _spread(rows: Floats) -> float:
    """A large constant in a few features must not hide the errors of the rest."""
    return _length(rows - rows.mean(axis=0))


def _probability_moved(checkpoint: Checkpoint, wide: Part, narrow: Part, frames: Floats) -> float:
    """The mean distance between their probabilities, with the best token taken at each frame."""
    scorers = Transducer(checkpoint, wide), Transducer(checkpoint, narrow)
    queries, moved = [Query(None, checkpoint.blank, frames) for _ in scorers], 0.0
    for frame in frames:
        for scorer, query in zip(scorers, queries):
            query.frames = frame[None]
            scorer.answer([query])
        exact, rough = queries
        moved += np.abs(exact.tokens - rough.tokens).sum() / 2
        moved += np.abs(exact.durations - rough.durations).sum() / 2
        if (best := int(exact.tokens.argmax())) != checkpoint.blank:
            exact.token = rough.token = best
    return moved / len(frames)
