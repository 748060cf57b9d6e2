"""A run of passes over a corpus, which keeps its state on disk so that it can be taken up again."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from asrstar.errors import AsrstarError, log
from asrstar.models.lexical.mixture.model import MixtureModel
from asrstar.pronounce.pronouncer import Pronouncer
from asrstar.storage.arrays import Bundle
from asrstar.training.forward_backward import Pruning
from asrstar.training.job import WORK_FOLDER, TrainingJob
from asrstar.training.passes import Accumulated, Accumulator, read_state, write_state
from asrstar.training.recipe import CHOICE, K_MEANS, Pass
from asrstar.training.shards import Features, Shard, ShardSummary, plan_shards, write_shard
from asrstar.training.statistics import Statistics, make_statistics

# A text is taken for the wrong one if it scores this much further below free phones, in nats a
# frame, than the corpus's median does; or at all this far.
_ODD_COST, _WORST_COST = 2.0, 6.0
_BEAM, _NARROWEST_BEAM = 250.0, 100.0  # nats
_ROUGH_SHARDS = 14  # about an hour


class Run:
    """The passes of Baum-Welch over a job's corpus, and the state that lets them resume.

    `facts` and `arrays` are whatever must survive a kill, besides the model.
    """

    def __init__(self, job: TrainingJob, settings_key: str) -> None:
        self.job, self._work = job, job.folder.absolute() / WORK_FOLDER
        self._state = self._work / "state"
        self.facts: dict[str, Any] = {"key": job.key(settings_key), "done": 0}
        self.arrays: dict[str, np.ndarray] = {}

    def resume(self) -> MixtureModel | None:
        """The model that a killed run of the same job had reached, with its state restored; or
        None.
        """
        try:
            stored = read_state(self._state)
        except AsrstarError:
            return None
        if stored.facts["run"]["key"] != self.facts["key"]:
            return None
        self.facts = stored.facts["run"]
        self.arrays = {
            name[4:]: array for name, array in stored.arrays.items() if name.startswith("run.")
        }
        log.info("Resuming after pass %d.", self.facts["done"])
        return MixtureModel.from_bundle(stored)

    def prepare(
        self, pronouncer: Pronouncer, phones: Sequence[str], features: Features, by_speaker: bool
    ) -> ShardSummary:
        """Write the corpus as shards of features, and return their summary."""
        self.job.clean_up()
        orders = list(
            plan_shards(self.job.recordings, pronouncer, phones, features, self._work, by_speaker)
        )
        summaries = list(self.job.each(write_shard, orders, "shards of features"))
        if not any(summary.longest for summary in summaries):
            raise self.job.nothing_left()
        speakers = [order.shard.speaker for order in orders]
        self.facts |= {"speakers": speakers, "left_out": [], "has_chosen": False}
        *sums, longest = zip(*summaries)
        moments, cepstra, spectra = (np.sum(each, axis=0) for each in sums)
        return ShardSummary(moments, cepstra, spectra, max(longest))

    def shards(self) -> list[Shard]:
        """The shards that `prepare` wrote."""
        speakers = enumerate(self.facts["speakers"])
        return [Shard(self._work / str(number), speaker) for number, speaker in speakers]

    def save(self, model: MixtureModel) -> None:
        """Write a checkpoint: the model, `facts` and `arrays`."""
        facts, arrays = model.to_bundle()
        own = {f"run.{name}": array for name, array in self.arrays.items()}
        write_state(self._state, Bundle(facts | {"run": self.facts}, {**arrays, **own}))

    def accumulate(
        self,
        model: MixtureModel,
        step: Pass,
        of: int,
        each: Callable[[Shard, Statistics], None] | None = None,
    ) -> Statistics:
        """The statistics of one pass, out of `of`. `each` is shown every shard's on the way."""
        path, facts, chooses = self._work / "model", self.facts, step.stage == CHOICE
        write_state(path, model.to_bundle())
        beam = max(_BEAM * step.acoustic_scale, _NARROWEST_BEAM)
        pruning = Pruning(beam, acoustic_scale=step.acoustic_scale, best_only=step.stage == K_MEANS)
        speakers = tuple(dict.fromkeys(facts["speakers"]))[: len(model.speaker_means)]
        has_chosen, left_out = facts["has_chosen"], frozenset(facts["left_out"])
        accumulator = Accumulator(path, pruning, step.stage, has_chosen, left_out, speakers)
        total = make_statistics(model)
        shards = self.shards()
        if step.is_rough:
            shards = shards[:: max(len(shards) // _ROUGH_SHARDS, 1)]
        choices = _Choices(len(model.phones.names))
        for shard, found in zip(shards, self.job.each(accumulator, shards, "shards")):
            total.add(found.statistics)
            choices.add(found)
            if each:
                each(shard, found.statistics)
        if chooses or has_chosen:
            self._leave_out(choices.failed, "it cannot be aligned with its text")
        if chooses:
            self._leave_out(choices.mismatched(), "its text does not match it")
            self.arrays |= {"durations": choices.durations, "triphones": choices.triphones}
        if not total.totals[1] or (chooses and len(choices.mismatched()) == len(choices.costs)):
            raise self.job.nothing_left()
        facts["has_chosen"] |= chooses
        facts["done"] += 1
        likelihood = total.totals[0] / total.totals[1] / step.acoustic_scale
        heading = f"Pass {facts['done']} of {of} ({step.stage})"
        log.info("%s: log-likelihood %.3f a frame", heading, likelihood)
        return total

    def _leave_out(self, names: list[str], reason: str) -> None:
        self.facts["left_out"] += names
        for name in names:
            log.warning("Left out %s: %s. Check the pairing.", name, reason)


class _Choices:
    def __init__(self, phones: int) -> None:
        self.failed, self.costs = list[str](), dict[str, float]()
        self.durations, self.triphones = np.zeros((phones, 3)), np.zeros((phones,) * 3, np.int64)

    def add(self, found: Accumulated) -> None:
        self.failed += found.failed
        self.costs |= found.alignment_costs
        self.durations += found.durations
        np.add.at(self.triphones, tuple(found.triphones.T), 1)

    def mismatched(self) -> list[str]:
        limit = min(np.median([*self.costs.values()] or 0) + _ODD_COST, _WORST_COST)
        return [name for name, cost in self.costs.items() if cost > limit]
