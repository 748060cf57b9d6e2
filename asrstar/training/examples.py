"""A network's training examples: computed once, a shard at a time, and kept on disk.

An example is a named tuple of arrays. Shard n is a bundle whose arrays are called "number.field".
"""

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.random import Generator

from asrstar.errors import AsrstarError
from asrstar.storage.arrays import Bundle, read_bundle, write_bundle
from asrstar.training.job import TrainingJob

_KIND, _VERSION = "features", 1

Example = TypeVar("Example", bound=NamedTuple)
Maker = Callable[[Any, Generator], Iterable[Example]]


class _Shard(NamedTuple):
    path: Path
    seed: int
    part: Any

    def __str__(self) -> str:
        return str(self.path)


def cached_examples(
    job: TrainingJob, work: Path, kind: type[Example], make: Maker[Example], parts: Sequence[Any]
) -> list[Example]:
    """The examples that `make(part, random)` gives for each part of a corpus, mapped from disk.

    `make` runs on the job's workers, and only for the parts that have no shard in `work` yet.
    """
    shards = [_Shard(work / f"shard-{at}", at, part) for at, part in enumerate(parts)]
    list(job.each(functools.partial(_write, make), shards, "shards of features"))
    examples = [example for shard in shards for example in _read(shard.path, kind)]
    if not examples:
        raise job.nothing_left()
    return examples


def in_parts(items: Sequence[Any], size: int) -> list[Sequence[Any]]:
    """Consecutive parts of `size` items. The last may have fewer."""
    return [items[first : first + size] for first in range(0, len(items), size)]


def _write(make: Maker[Example], shard: _Shard) -> None:
    with contextlib.suppress(AsrstarError):
        read_bundle(shard.path, _KIND, _VERSION, "")  # a killed run may have left it
        return
    examples = list(make(shard.part, np.random.default_rng(shard.seed)))
    arrays = {
        f"{at}.{name}": x for at, one in enumerate(examples) for name, x in one._asdict().items()
    }
    write_bundle(shard.path, _KIND, _VERSION, Bundle({"count": len(examples)}, arrays))


def _read(path: Path, kind: type[Example]) -> Iterator[Example]:
    facts, arrays = read_bundle(path, _KIND, _VERSION, "Run the same command again.")
    for at in range(facts["count"]):
        yield kind._make(arrays[f"{at}.{name}"] for name in kind._fields)
