"""One pass of Baum-Welch over one shard: the work that is sent to a core or a cluster."""

import functools
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asrstar.acoustic.model import SCORE_TILE
from asrstar.kernels.types import Floats, Ints
from asrstar.models.lexical.mixture.model import MixtureModel
from asrstar.storage.arrays import Bundle, read_bundle, write_bundle
from asrstar.training import chain as chains
from asrstar.training.chain import TranscriptGraph
from asrstar.training.forward_backward import WINDOW, ForwardBackward, Occupancy, Pruning
from asrstar.training.hybrid.labels import UNLABELLED, frame_codes
from asrstar.training.recipe import CHOICE, LABELS
from asrstar.training.shards import Shard, Utterance
from asrstar.training.statistics import Statistics, make_statistics

_KIND, _VERSION = "training state", 2
_FRAMES_AT_ONCE = 4 * SCORE_TILE


class Accumulated(NamedTuple):
    """What one pass found in one shard."""

    statistics: Statistics
    failed: list[str]
    # The rest is filled by the pass that chooses pronunciations.
    alignment_costs: dict[str, float]  # nats a frame by which the text scores below free phones
    durations: Floats  # [phone, (count, sum, sum of squares)] of log lengths
    triphones: Ints  # [token, (phone, left, right)]


def read_state(path: Path) -> Bundle:
    """What `write_state` stored, in this release or an earlier one."""
    return read_bundle(path, _KIND, _VERSION, "Delete it and train again.").in_memory()


def write_state(path: Path, state: Bundle) -> None:
    """Store a model, and any facts and arrays of the run that it has been joined with."""
    write_bundle(path, _KIND, _VERSION, state)


@dataclass(frozen=True)
class Accumulator:
    """Baum-Welch's expectation step. A worker calls it with a shard."""

    state: Path  # holds the model
    pruning: Pruning
    stage: str  # CHOICE fixes each pronunciation and pause, and LABELS stores each frame's state
    has_chosen: bool  # an earlier pass had the stage CHOICE
    left_out: frozenset[str]
    speakers: tuple[str, ...] = ()  # whose sets of Gaussians the model has, in order

    def __call__(self, shard: Shard) -> Accumulated:
        model = MixtureModel.from_bundle(read_state(self.state))
        if shard.speaker in self.speakers:
            model = replace(model, means=model.speaker_means[self.speakers.index(shard.speaker)])
        failed: list[str] = []
        while (found := self._accumulate(shard, model, failed)) is None:
            pass
        return found

    def _accumulate(
        self, shard: Shard, model: MixtureModel, failed: list[str]
    ) -> Accumulated | None:
        """None if a long recording failed after part of it had been found."""
        durations, triphones = np.zeros((len(model.phones.names), 3)), [np.zeros((0, 3), np.int32)]
        sums, costs = make_statistics(model), {}
        forward_backward, silence = ForwardBackward(model), model.phones.silence
        chosen = shard.load("chosen") if self.has_chosen else {}
        utterances = shard.utterances()
        codes = np.full(max((x.first_frame + x.frames for x in utterances), default=0), UNLABELLED)
        for key, utterance in enumerate(utterances):
            if utterance.name in self.left_out or utterance.name in failed:
                continue
            if self.has_chosen and self.stage != CHOICE:
                chain = chains.straight(np.array(chosen[str(key)]))
                hmms = chains.triphones(chain, model.hmms, silence)
            else:
                chain = chains.make_chain(utterance.slots, silence)
                hmms = model.hmms.monophones[chain.phone]
            read = functools.partial(shard.read, utterance, model.dimensions)
            occupancy = forward_backward.run(
                chain, hmms, read, utterance.frames, self.pruning, sums
            )
            if occupancy is None:
                failed.append(utterance.name)
                if utterance.frames > WINDOW:
                    return None
            elif self.stage == LABELS:
                own = frame_codes(chain, occupancy.path, silence, len(model.phones.names))
                codes[utterance.first_frame :][: len(own)] = own
            elif self.stage == CHOICE:
                best = chains.best_path(chain, occupancy.entries)
                chosen[str(key)] = np.column_stack(best[:3]).tolist()
                triphones.append(np.column_stack([best.phone, *chains.contexts(best, silence)]))
                _add_durations(durations, chain, occupancy)
                free = _free_score(model, shard, utterance)
                costs[utterance.name] = free - occupancy.likelihood / utterance.frames
        if self.stage == CHOICE:
            shard.save("chosen", chosen)
        if self.stage == LABELS:
            shard.write_codes(codes)
        return Accumulated(sums, failed, costs, durations, np.concatenate(triphones))


def _add_durations(durations: Floats, chain: TranscriptGraph, occupancy: Occupancy) -> None:
    said = occupancy.entries > 0.5
    lengths = np.log(occupancy.frames[said] / occupancy.entries[said])
    np.add.at(durations, chain.phone[said], lengths[:, None] ** np.arange(3))


def _free_score(model: MixtureModel, shard: Shard, utterance: Utterance) -> float:
    """The mean score of each frame's best monophone state."""
    states, total = model.hmms.states[model.hmms.monophones].ravel(), 0.0
    scores = np.zeros((model.state_count, _FRAMES_AT_ONCE), np.float32)
    for start in range(0, utterance.frames, _FRAMES_AT_ONCE):
        stop = min(start + _FRAMES_AT_ONCE, utterance.frames)
        vectors = shard.read(utterance, model.dimensions, start, stop)
        model.score(np.pad(vectors, ((0, 0), (0, 1))), scores, 0)
        total += float(scores[states, : len(vectors)].max(axis=0).sum())
    return total / utterance.frames / model.score_scale
