"""Baum-Welch's corpus on disk, in shards of a few minutes, so that no process holds more than one.

Unlike a network's examples, these are plain files of frames: a recording of any length is written
and read a window at a time, and later passes add their alignments beside it.
"""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from asrstar.audio.files import open_file
from asrstar.audio.intake import Intake
from asrstar.audio.stages import Chain
from asrstar.corpus.recordings import Recording
from asrstar.errors import bad_file, excerpt
from asrstar.features.config import FrontEnd
from asrstar.features.vectors import feature_vectors
from asrstar.kernels.types import Floats, Ints
from asrstar.lexicon.normalise import Token
from asrstar.lexicon.transcript import said_tokens
from asrstar.lm.sentences import ends_sentence
from asrstar.models.lexical.mixture.network import FeatureNetwork, transforming
from asrstar.pronounce.pronouncer import Pronouncer
from asrstar.storage.atomic import replacing
from asrstar.training.chain import WordSlot
from asrstar.training.job import left_out_if_bad

_PHONES_A_SHARD = 3000
_QUIETEST = 0.12  # of a recording's frames: the first guess at its silence


class Utterance(NamedTuple):
    """One recording in a shard: where its frames are, and its transcript."""

    name: str
    first_frame: int
    frames: int
    slots: list[Any]  # each a `WordSlot`, or the list that JSON makes of one


@dataclass(frozen=True)
class Shard:
    """The files of one shard, which differ in their endings."""

    path: Path  # without an ending
    speaker: str = ""

    def __str__(self) -> str:
        return str(self.path)

    def load(self, kind: str) -> Any:
        """The value in the JSON file with the ending `kind`."""
        return json.loads(self.path.with_suffix(f".{kind}").read_bytes())

    def save(self, kind: str, value: Any) -> None:
        """Write a value as JSON to the file with the ending `kind`."""
        with replacing(self.path.with_suffix(f".{kind}"), "w") as file:
            json.dump(value, file)

    def utterances(self) -> list[Utterance]:
        """The recordings whose frames were written."""
        return [Utterance(*fields) for fields in self.load("utterances")]

    def read(
        self, utterance: Utterance, size: int, start: int, stop: int, kind: str = "frames"
    ) -> Floats:
        """An utterance's frames from `start` to `stop` as [frame, size]: its vectors, or its
        "spectra".
        """
        path, offset = f"{self.path}.{kind}", 4 * size * (utterance.first_frame + start)
        return np.fromfile(path, np.float32, size * (stop - start), offset=offset).reshape(-1, size)

    def write_codes(self, codes: Ints) -> None:
        """Store each frame's label, a code of `hybrid.tying`."""
        with replacing(self.path.with_suffix(".codes")) as file:
            file.write(codes.astype(np.int32).tobytes())

    def read_codes(self, first: int, count: int) -> Ints:
        """The labels of `count` frames, from frame `first` of the shard."""
        return np.fromfile(f"{self.path}.codes", np.int32, count, offset=4 * first)


class Features(NamedTuple):
    """What a shard holds of each frame."""

    front_end: FrontEnd
    network: FeatureNetwork | None = None  # the frames pass through it
    with_spectra: bool = False  # their log-mel spectra too, for a network to learn from

    @property
    def dimensions(self) -> int:
        """The size of a stored vector."""
        return self.network.dimensions if self.network else self.front_end.dimensions


class ShardOrder(NamedTuple):
    """What a worker needs to write a shard, once its scripts are there."""

    shard: Shard
    features: Features
    recordings: tuple[Recording, ...]

    def __str__(self) -> str:
        return ", ".join(map(str, self.recordings[:3]))


class ShardSummary(NamedTuple):
    """What the first model needs to know of the frames of a shard, or of all shards."""

    moments: Floats  # [(quiet frames, the rest), (count, sum, sum of squares), dimension]
    cepstra: Floats  # the sum of the cepstra, and last their number
    spectra: Floats  # the sum of the log-mel spectra, and last their number
    longest: int  # frames of the longest recording


def plan_shards(
    recordings: Sequence[Recording],
    pronouncer: Pronouncer,
    phones: Sequence[str],
    features: Features,
    folder: Path,
    by_speaker: bool,
) -> Iterator[ShardOrder]:
    """Divide the recordings into shards in `folder`, and write each shard's transcripts.

    Shards do not depend on the number of jobs, so neither do the sums over them.
    """
    number = {name: phone for phone, name in enumerate(phones)}
    held: list[tuple[Recording, list[WordSlot]]] = []
    count = size = 0

    def order() -> ShardOrder:
        shard = Shard(folder / str(count), held[0][0].speaker if by_speaker else "")
        shard.save("scripts", [slots for _, slots in held])
        return ShardOrder(shard, features, tuple(item.with_absolute_paths() for item, _ in held))

    for item in sorted(recordings, key=lambda item: item.speaker) if by_speaker else recordings:
        slots = []
        with left_out_if_bad():
            slots = _script(item, pronouncer, number)
        if not slots:
            continue
        is_new_speaker = by_speaker and held and item.speaker != held[0][0].speaker
        if size >= _PHONES_A_SHARD or is_new_speaker:
            yield order()
            held, size, count = [], 0, count + 1
        held.append((item, slots))
        size += sum(len(slot.variants[0]) for slot in slots)
    if held:
        yield order()


def write_shard(order: ShardOrder) -> ShardSummary:
    """Compute and store the features of one shard."""
    shard, features, utterances = order.shard, order.features, list[Utterance]()
    log_mel = Features(features.front_end.as_log_mel())
    cepstra, spectra = (np.zeros(x.front_end.cepstrum_count + 1) for x in (features, log_mel))
    moments, first_frame = np.zeros((2, 3, features.dimensions)), 0
    with (
        replacing(shard.path.with_suffix(".frames")) as file,
        replacing(shard.path.with_suffix(".spectra")) as spectra_file,
    ):
        for recording, slots in zip(order.recordings, shard.load("scripts")):
            own, is_heard = np.zeros_like(moments), [np.zeros(0, bool)]
            file.seek(4 * features.dimensions * first_frame)
            spectra_file.seek(4 * log_mel.dimensions * first_frame)
            with left_out_if_bad():
                for block in _blocks(recording, features, cepstra):
                    is_heard.append(block[:, -1] == 0)
                    file.write(block[is_heard[-1], :-1].tobytes())
                    own += _moments(block[is_heard[-1], :-1])
                kept = np.concatenate(is_heard)
                for block in _blocks(recording, log_mel, spectra) if features.with_spectra else ():
                    spectra_file.write(block[kept[: len(block)], :-1].tobytes())
                    kept = kept[len(block) :]
                name = recording.audio + f" ({recording.id})" * bool(recording.span)
                utterances.append(Utterance(name, first_frame, int(own[:, 0, 0].sum()), slots))
                moments += own
                first_frame += utterances[-1].frames
    shard.save("utterances", utterances)
    return ShardSummary(moments, cepstra, spectra, max((x.frames for x in utterances), default=0))


def _blocks(recording: Recording, features: Features, tally: Floats) -> Iterator[Floats]:
    audio = open_file(recording.audio, recording.channel)
    if recording.span:
        audio.trim(*recording.span)
    stages = Chain(
        Intake(audio.form, features.front_end.sample_rate),
        feature_vectors(features.front_end, tally=tally),
        transforming(features.network),
    )
    return (block.astype(np.float32, copy=False) for block in stages.run(audio.chunks()))


def _script(recording: Recording, pronouncer: Pronouncer, number: dict[str, int]) -> list[WordSlot]:
    written = said_tokens(recording.transcript(), pronouncer)
    lexicon = pronouncer.pronounce(word for token in written for word in token.spoken).lexicon
    slots = []
    for token in written:
        for at, word in enumerate(token.spoken, 1):
            if word in lexicon:
                variants = [[number[phone] for phone in said] for said in lexicon[word][:8]]
                pause = _pause_after(token) if at == len(token.spoken) else 0.02
                slots.append(WordSlot(variants, pause))
    if not slots:
        problem = f"its text, {excerpt(recording.transcript())}, has no word that can be said."
        raise bad_file(recording.audio, f"{problem} Check the text and the lexicon.")
    return [*slots[:-1], slots[-1]._replace(pause=0.9)]


def _pause_after(token: Token) -> float:
    return 0.9 if ends_sentence(token) else 0.08 if token.written[-1].isalnum() else 0.4


def _moments(vectors: Floats) -> Floats:
    quiet = np.zeros(len(vectors), bool)
    quiet[np.argsort(vectors[:, 0])[: int(_QUIETEST * len(vectors))]] = True
    kinds = (vectors[kind].astype(np.float64) for kind in (quiet, ~quiet))
    return np.array([[(own**power).sum(axis=0) for power in range(3)] for own in kinds])
