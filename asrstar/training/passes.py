"""One pass of Baum-Welch over one shard: the work that is sent to a core or a cluster."""

import functools
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asrstar.acoustic.model import SCORE_TILE
from asrstar.kernels.types import Floats, Ints
from asrstar.models.lexical.mixture.model import MixtureModel
from asrstar.storage.arrays import Bundle, read_bundle
from asrstar.training import chain as chains
from asrstar.training.chain import TranscriptGraph
from asrstar.training.forward_backward import WINDOW, ForwardBackward, Pruning, Visits
from asrstar.training.hybrid.labels import UNLABELLED, frame_codes
from asrstar.training.shards import Shard, Utterance
from asrstar.training.statistics import Statistics, make_statistics

STATE_VERSION = 2
_FRAMES_AT_ONCE = 4 * SCORE_TILE


class Counted(NamedTuple):
    statistics: Statistics
    failed: list[str]
    # The rest is filled by the pass that chooses pronunciations.
    misfits: dict[str, float]  # nats a frame by which the text scores below free phones
    durations: Floats  # [phone, (count, sum, sum of squares)] of log lengths
    triphones: Ints  # [token, (phone, left, right)]


def read_state(path: Path) -> Bundle:
    return read_bundle(path, "training state", STATE_VERSION, "Delete it and train again.")


@dataclass(frozen=True)
class Counter:
    state: Path  # holds the model
    pruning: Pruning
    chooses: bool  # settle each word's pronunciation and each pause, for all later passes
    has_chosen: bool
    left_out: frozenset[str]
    speakers: tuple[str, ...] = ()  # whose sets of Gaussians the model has, in order
    labels: bool = False  # write down each frame's state

    def __call__(self, shard: Shard) -> Counted:
        model = MixtureModel.from_bundle(read_state(self.state))
        if shard.speaker in self.speakers:
            model = replace(model, means=model.speaker_means[self.speakers.index(shard.speaker)])
        failed: list[str] = []
        while (counted := self._count(shard, model, failed)) is None:
            pass
        return counted

    def _count(self, shard: Shard, model: MixtureModel, failed: list[str]) -> Counted | None:
        """None if a long recording failed after part of it had been counted."""
        counted = Counted(
            make_statistics(model),
            failed,
            {},
            np.zeros((len(model.phones.names), 3)),
            np.zeros((0, 3), np.int32),
        )
        summing = ForwardBackward(model)
        silence = model.phones.silence
        triphones = [counted.triphones]
        chosen = shard.load("chosen") if self.has_chosen else {}
        utterances = shard.utterances()
        codes = np.full(max((x.first_frame + x.frames for x in utterances), default=0), UNLABELLED)
        for key, utterance in enumerate(utterances):
            if utterance.name in self.left_out or utterance.name in failed:
                continue
            if self.has_chosen and not self.chooses:
                chain = chains.straight(np.array(chosen[str(key)]))
                hmms = chains.triphones(chain, model.hmms, silence)
            else:
                chain = chains.make_chain(utterance.slots, silence)
                hmms = model.hmms.monophones[chain.phone]
            read = functools.partial(shard.read, utterance, model.dimensions)
            visits = summing.run(
                chain, hmms, read, utterance.frames, self.pruning, counted.statistics
            )
            if visits is None:
                failed.append(utterance.name)
                if utterance.frames > WINDOW:
                    return None
            elif self.labels:
                own = frame_codes(chain, visits.path, silence, len(model.phones.names))
                codes[utterance.first_frame :][: len(own)] = own
            elif self.chooses:
                best = chains.likeliest(chain, visits.entries)
                chosen[str(key)] = np.column_stack(best[:3]).tolist()
                triphones.append(np.column_stack([best.phone, *chains.contexts(best, silence)]))
                _add_durations(counted.durations, chain, visits)
                counted.misfits[utterance.name] = (
                    _free_score(model, shard, utterance) - visits.likelihood / utterance.frames
                )
        if self.chooses:
            shard.save("chosen", chosen)
        if self.labels:
            shard.write_codes(codes)
        return counted._replace(triphones=np.concatenate(triphones))


def _add_durations(durations: Floats, chain: TranscriptGraph, visits: Visits) -> None:
    said = visits.entries > 0.5
    lengths = np.log(visits.frames[said] / visits.entries[said])
    np.add.at(durations, chain.phone[said], lengths[:, None] ** np.arange(3))


def _free_score(model: MixtureModel, shard: Shard, utterance: Utterance) -> float:
    """The mean score of each frame's best monophone state."""
    states, total = model.hmms.states[model.hmms.monophones].ravel(), 0.0
    scores = np.zeros((model.state_count, _FRAMES_AT_ONCE), np.float32)
    for start in range(0, utterance.frames, _FRAMES_AT_ONCE):
        vectors = shard.read(
            utterance,
            model.dimensions,
            start,
            min(start + _FRAMES_AT_ONCE, utterance.frames),
        )
        model.score(np.pad(vectors, ((0, 0), (0, 1))), scores, 0)
        total += float(scores[states, : len(vectors)].max(axis=0).sum())
    return total / utterance.frames / model.score_scale
