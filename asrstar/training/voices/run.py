"""`asrstar train CORPUS --target voices`: the voice model that tells speakers apart.

The corpus needs no texts. A recording with no speaker counts as a speaker of its own.
"""

from pathlib import Path

from asrstar.training.autograd import fit
from asrstar.training.examples import cached_examples, in_parts
from asrstar.training.job import TrainingJob
from asrstar.training.voices.batches import Batches
from asrstar.training.voices.examples import Example, make_examples, noise_frames
from asrstar.training.voices.fitting import fresh_weights, objective
from asrstar.voices.network import PACKAGED, Weights, write_network

# Batches are drawn at random, so an epoch is just a number of steps.
_STEPS_AN_EPOCH, _EPOCHS = 500, 6
_RECORDINGS_A_SHARD = 500


def train(job: TrainingJob) -> None:
    """Train the voice model, and write its file into the job's folder."""
    steps, work = _STEPS_AN_EPOCH * (job.epochs or _EPOCHS), job.work_folder(repr(job.sounds))
    write_network(trained_weights(job, steps, work), job.folder / PACKAGED.name)


def trained_weights(job: TrainingJob, steps: int, work: Path) -> Weights:
    """The weights after so many steps. The shards and the checkpoint are kept in `work`."""
    parts = in_parts([item.with_absolute_paths() for item in job.recordings], _RECORDINGS_A_SHARD)
    examples = cached_examples(job, work, Example, make_examples, parts)
    batches = Batches(examples, noise_frames(job.sounds))
    return fit(job, fresh_weights(), objective(batches, steps), work / f"state-{steps}")
