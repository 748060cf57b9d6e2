"""The FastConformer encoder (Rekesh and others, 2023), over several clips at once.

The clips' frames are rows of one array, so they share each read of a matrix. Only attention and
the convolutions look across rows, and they keep within a clip: no clip changes another's bits.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from asrstar.features.log_mel import RATE, STEP
from asrstar.kernels import team
from asrstar.kernels.lanes import aligned
from asrstar.kernels.timing import stage
from asrstar.kernels.types import Floats
from asrstar.models.parakeet.checkpoint import Checkpoint, Shape
from asrstar.models.parakeet.front_end import features_of
from asrstar.models.parakeet.weights import dense_in
from asrstar.nn.dense import add_outputs, outputs_of
from asrstar.nn.gates import gate_and_convolve, silu
from asrstar.nn.matrices import Arrays
from asrstar.nn.norms import norm_rows
from asrstar.nn.relative_attention import attend
from asrstar.nn.subsampling import halved

_FRAMES_AT_ONCE = 512  # more in one pass take memory, and save no time
_SUBSAMPLED_AT_ONCE = 16  # frames; the first layer's image has 128 KB for each


class Batch(NamedTuple):
    """The frames of some clips, one clip after another."""

    rows: Floats  # [frame, feature]
    clips: Sequence[slice]

    @classmethod
    def of(cls, clips: Sequence[Floats]) -> "Batch":
        """The batch of these [frame, feature] clips."""
        edges = itertools.pairwise([0, *itertools.accumulate(map(len, clips))])
        return cls(np.concatenate(clips), [slice(*pair) for pair in edges])


class Encoder:
    """From sound to what the last layer gives: a joint's inputs, or CTC's logits."""

    def __init__(self, checkpoint: Checkpoint, parts: Sequence[tuple[str, Arrays]]) -> None:
        """`parts` has the kind and the arrays of each part, in order."""
        self._shape, self._front_end, self._parts = checkpoint.shape, checkpoint.front_end, parts
        self.frame_samples = STEP * checkpoint.shape.subsampling_factor
        self.frame_seconds = self.frame_samples / RATE

    def encode(self, clips: Sequence[Floats]) -> list[Floats]:
        """Each clip's [frame, feature] outputs, padded to whole blocks. Under 20 ms has none."""
        outputs, group = list[Floats](), list[Floats]()
        for samples in clips:
            if group and sum(map(len, [*group, samples])) > _FRAMES_AT_ONCE * self.frame_samples:
                outputs += self._in_one_pass(group)
                group = []
            group.append(samples)
        return outputs + self._in_one_pass(group) if group else outputs

    def _in_one_pass(self, clips: list[Floats]) -> list[Floats]:
        with stage("features"):
            bins = self._shape.num_mel_bins
            batch = Batch.of([features_of(samples, bins, self._front_end) for samples in clips])
        with stage("encoder"):
            if not len(batch.rows):
                return [np.zeros((0, len(self._parts[-1][1]["out.bias"])), np.float32)] * len(clips)
            for kind, part in self._parts:
                batch = RUN_PART[kind](part, batch, self._shape)
        return [batch.rows[clip] for clip in batch.clips]


def _subsample(part: Arrays, batch: Batch, shape: Shape) -> Batch:
    return Batch.of([_subsampled_clip(part, batch.rows[clip], shape) for clip in batch.clips])


def _subsampled_clip(part: Arrays, features: Floats, shape: Shape) -> Floats:
    factor = shape.subsampling_factor
    width = shape.num_mel_bins // factor * len(part["taps0.bias"])
    out = aligned((-(-len(features) // factor), width), None)

    def fill(frames: slice) -> None:
        # A frame reaches back into the one before, which is so computed again and dropped.
        start = max(frames.start - 1, 0)
        piece = _subsampled(part, features[start * factor : frames.stop * factor], factor)
        out[frames] = piece[frames.start - start :]

    if len(out):
        team.for_each_part(fill, len(out), _SUBSAMPLED_AT_ONCE)
    return out


def _subsampled(part: Arrays, features: Floats, factor: int) -> Floats:
    image = halved(features[..., None], part["taps0"], part["taps0.bias"])
    for number in range(1, factor.bit_length() - 1):
        image = halved(image, part[f"taps{number}"], part[f"taps{number}.bias"])
        mixed = outputs_of(dense_in(part, f"mix{number}"), image.reshape(-1, image.shape[2]))
        image = np.maximum(mixed, 0, out=mixed).reshape(image.shape)
    return image.reshape(len(image), -1)


def _project(part: Arrays, batch: Batch, _: Shape) -> Batch:
    return batch._replace(rows=outputs_of(dense_in(part, "out"), batch.rows))


def _normalise(part: Arrays, batch: Batch, shape: Shape) -> Batch:
    normed = aligned(batch.rows.shape, None)
    norm_rows(batch.rows, part["norm"], shape.hidden_size, normed)
    return batch._replace(rows=normed)


def _inner_values(part: Arrays, batch: Batch, shape: Shape) -> Floats:
    """What a module's norm and first matrix give."""
    return outputs_of(dense_in(part, "in"), _normalise(part, batch, shape).rows)


def _add_feed_forward(part: Arrays, batch: Batch, shape: Shape) -> Batch:
    hidden = _inner_values(part, batch, shape)
    team.for_each_part(lambda rows: silu(hidden[rows]), len(hidden))
    add_outputs(dense_in(part, "out"), hidden, batch.rows)
    return batch


def _add_attention(part: Arrays, batch: Batch, shape: Shape) -> Batch:
    projected = _inner_values(part, batch, shape)
    attended = aligned((len(projected), projected.shape[1] // 3), None)
    for clip in batch.clips:
        if clip.stop > clip.start:
            attend(projected[clip], part["biases"], part["positions"], attended[clip])
    add_outputs(dense_in(part, "out"), attended, batch.rows)
    return batch


def _add_convolution(part: Arrays, batch: Batch, shape: Shape) -> Batch:
    gated, convolved = _inner_values(part, batch, shape), aligned(batch.rows.shape, None)
    for clip in batch.clips:
        gate_and_convolve(gated[clip], part["taps"], part["taps.bias"], convolved[clip])
    add_outputs(dense_in(part, "out"), convolved, batch.rows)
    return batch


# What runs each kind of part. It gives the batch after the part, and may overwrite the one before.
RUN_PART: dict[str, Callable[[Arrays, Batch, Shape], Batch]] = {
    "subsampling": _subsample,
    "projection": _project,
    "feed_forward": _add_feed_forward,
    "attention": _add_attention,
    "convolution": _add_convolution,
    "norm": _normalise,
}
