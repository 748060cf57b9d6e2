"""The corpus on disk, in shards of a few minutes, so that no process holds more than one."""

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
from asrstar.errors import AsrstarError, bad_file, excerpt, log
from asrstar.features.config import FrontEnd
from asrstar.features.transform import REACH, Transform, spliced, transformed
from asrstar.features.vectors import feature_vectors
from asrstar.kernels.types import Floats, Ints
from asrstar.lexicon.normalise import Token
from asrstar.lexicon.transcript import said_tokens
from asrstar.lm.sentences import ends_sentence
from asrstar.pronounce.pronouncer import Pronouncer
from asrstar.storage.atomic import replacing
from asrstar.training.chain import Slot

_PHONES_A_SHARD = 3000
_FRAMES_AT_ONCE = 4000
_QUIETEST = 0.12  # of a recording's frames: the first guess at its silence


class Utterance(NamedTuple):
    name: str
    first_frame: int
    frames: int
    slots: list[Any]  # each a `Slot`, or the list that JSON makes of one


@dataclass(frozen=True)
class Shard:
    path: Path  # without an ending
    speaker: str = ""
    is_transformed: bool = False  # `read` gives what `write_transformed` wrote

    def __str__(self) -> str:
        return str(self.path)

    def load(self, kind: str) -> Any:
        return json.loads(self.path.with_suffix(f".{kind}").read_bytes())

    def save(self, kind: str, value: Any) -> None:
        with replacing(self.path.with_suffix(f".{kind}"), "w") as file:
            json.dump(value, file)

    def utterances(self) -> list[Utterance]:
        return [Utterance(*fields) for fields in self.load("utterances")]

    def read(self, utterance: Utterance, size: int, start: int, stop: int) -> Floats:
        offset = 4 * size * (utterance.first_frame + start)
        path = self.path.with_suffix(".transformed" if self.is_transformed else ".frames")
        return np.fromfile(path, np.float32, size * (stop - start), offset=offset).reshape(-1, size)

    def write_codes(self, codes: Ints) -> None:
        with replacing(self.path.with_suffix(".codes")) as file:
            file.write(codes.astype(np.int32).tobytes())

    def read_codes(self, first: int, count: int) -> Ints:
        return np.fromfile(self.path.with_suffix(".codes"), np.int32, count, offset=4 * first)


class Order(NamedTuple):
    """What a worker needs to write a shard, once its scripts are there."""

    shard: Shard
    front_end: FrontEnd
    recordings: tuple[Recording, ...]

    def __str__(self) -> str:
        return ", ".join(map(str, self.recordings[:3]))


class Summary(NamedTuple):
    moments: Floats  # [(quiet frames, the rest), (count, sum, sum of squares), dimension]
    cepstral_mean: Floats
    longest: int  # frames


def plan_shards(
    recordings: Sequence[Recording],
    pronouncer: Pronouncer,
    phones: Sequence[str],
    front_end: FrontEnd,
    folder: Path,
    by_speaker: bool,
) -> Iterator[Order]:
    """Write the scripts. Shards do not depend on the number of jobs, so neither do the sums."""
    number = {name: phone for phone, name in enumerate(phones)}
    held: list[tuple[Recording, list[Slot]]] = []
    count = size = 0

    def order() -> Order:
        shard = Shard(folder / str(count), held[0][0].speaker if by_speaker else "")
        shard.save("scripts", [slots for _, slots in held])
        return Order(
            shard, front_end, tuple(recording.with_absolute_paths() for recording, _ in held)
        )

    for recording in (
        sorted(recordings, key=lambda item: item.speaker) if by_speaker else recordings
    ):
        try:
            slots = _script(recording, pronouncer, number)
        except AsrstarError as error:
            log.warning("Left out %s", error)
            continue
        if held and (
            size >= _PHONES_A_SHARD or (by_speaker and recording.speaker != held[0][0].speaker)
        ):
            yield order()
            held, size, count = [], 0, count + 1
        held.append((recording, slots))
        size += sum(len(slot.variants[0]) for slot in slots)
    if held:
        yield order()


def write_shard(order: Order) -> Summary:
    size, utterances = order.front_end.dimensions, list[Utterance]()
    moments, first_frame = np.zeros((2, 3, size)), 0
    cepstra = np.zeros(order.front_end.cepstrum_count + 1)
    with replacing(order.shard.path.with_suffix(".frames")) as file:
        for recording, slots in zip(order.recordings, order.shard.load("scripts")):
            own = np.zeros_like(moments)
            try:
                audio = open_file(recording.audio, recording.channel)
                if recording.span:
                    audio.trim(*recording.span)
                intake = Intake(audio.form, order.front_end.sample_rate)
                front_end = Chain(intake, feature_vectors(order.front_end, tally=cepstra))
                for block in front_end.run(audio.chunks()):
                    vectors = block[block[:, -1] == 0, :-1]
                    file.write(vectors.tobytes())
                    own += _moments(vectors)
                utterances.append(
                    Utterance(
                        recording.audio + f" ({recording.id})" * bool(recording.span),
                        first_frame,
                        int(own[:, 0, 0].sum()),
                        slots,
                    )
                )
                moments += own
            except AsrstarError as error:
                log.warning("Left out %s", error)
            first_frame += int(own[:, 0, 0].sum())
    order.shard.save("utterances", utterances)
    return Summary(moments, cepstra, max((item.frames for item in utterances), default=0))


def write_transformed(layers: Transform, shard: Shard) -> Floats:
    """Returns the moments of the new frames, as in `Summary`."""
    size, path = len(layers[-1].bias), shard.path.with_suffix(".transformed")
    moments = np.zeros((2, 3, size))
    with replacing(path) as file:
        for utterance in shard.utterances():
            file.seek(4 * size * utterance.first_frame)
            for start in range(0, utterance.frames, _FRAMES_AT_ONCE):
                stop, first = min(start + _FRAMES_AT_ONCE, utterance.frames), max(start - REACH, 0)
                vectors = shard.read(utterance, size, first, min(stop + REACH, utterance.frames))
                new = transformed(layers, spliced(vectors, start - first, stop - first))
                file.write(new.tobytes())
                moments += _moments(new)
    return moments


def _script(recording: Recording, pronouncer: Pronouncer, number: dict[str, int]) -> list[Slot]:
    written = said_tokens(recording.transcript(), pronouncer)
    lexicon = pronouncer.pronounce(word for token in written for word in token.spoken).lexicon
    slots = []
    for token in written:
        for at, word in enumerate(token.spoken, 1):
            if word in lexicon:
                variants = [[number[phone] for phone in said] for said in lexicon[word][:8]]
                slots.append(
                    Slot(variants, _pause_after(token) if at == len(token.spoken) else 0.02)
                )
    if not slots:
        text = excerpt(recording.transcript())
        raise bad_file(
            recording.audio,
            f"its text, {text}, has no word that can be said. Check the text and the lexicon.",
        )
    return [*slots[:-1], slots[-1]._replace(pause=0.9)]


def _pause_after(token: Token) -> float:
    return 0.9 if ends_sentence(token) else 0.08 if token.written[-1].isalnum() else 0.4


def _moments(vectors: Floats) -> Floats:
    quiet = np.zeros(len(vectors), bool)
    quiet[np.argsort(vectors[:, 0])[: int(_QUIETEST * len(vectors))]] = True
    return np.array(
        [
            [(vectors[kind].astype(np.float64) ** power).sum(axis=0) for power in range(3)]
            for kind in (quiet, ~quiet)
        ]
    )
