"""The training loop of every network, whether its gradients come from PyTorch or from NumPy."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from asrstar.errors import log
from asrstar.kernels.types import Floats
from asrstar.training.job import TrainingJob
from asrstar.training.optimiser import Optimiser

_STEPS_A_CHECKPOINT = 200

Gradients = tuple[dict[str, float], dict[str, Floats]]  # the losses and the gradients, by name


class Schedule(NamedTuple):
    """How long a network trains, and its learning rate: a linear rise, a plateau, a linear fall."""

    reports: Mapping[int, str]  # the steps after which the loss is logged, each with its heading
    warm_up: float = 0.02  # a share of all steps
    cool_down: float = 0.7  # a share of all steps

    @property
    def steps(self) -> int:
        """Training ends with the last report."""
        return max(self.reports)

    def pace(self, step: int) -> float:
        """The learning rate at a step, counted from 1, as a share of its peak."""
        share = (step - 0.5) / self.steps
        return min(share / self.warm_up, 1, (1 - share) / self.cool_down)


def reports_every(interval: int, steps: int) -> dict[int, str]:
    """A `Schedule`'s reports, for a network that counts steps and not epochs."""
    ends = [*range(interval, steps, interval), steps]
    return {at: f"Network, step {at} of {steps}" for at in ends}


def run_steps(
    job: TrainingJob,
    optimiser: Optimiser,
    gradients_at: Callable[[int, Executor], Gradients],
    schedule: Schedule,
    done: int,
    save: Callable[[int], None],
) -> None:
    """Take the steps after the first `done`. `save` writes a checkpoint, given the steps done.

    `gradients_at` gets a step's number, and threads that it may use. It must depend on nothing but
    that number and the weights, so that a resumed run ends as an unbroken one would.
    """
    recent = []
    with (
        job.progress(schedule.steps - done, "steps") as advance,
        ThreadPoolExecutor(job.threads) as pool,
    ):
        for step in range(done + 1, schedule.steps + 1):
            losses, gradients = gradients_at(step, pool)
            optimiser.step(gradients, step, schedule.pace(step), pool)
            recent.append(list(losses.values()))
            if step in schedule.reports or step % _STEPS_A_CHECKPOINT == 0:
                save(step)
            if step in schedule.reports:
                means = (f"{x:.4f} on {name}" for name, x in zip(losses, np.mean(recent, axis=0)))
                log.info("%s: loss %s", schedule.reports[step], ", ".join(means))
                recent = []
            advance(1)
