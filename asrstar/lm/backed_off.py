"""Paul's backed-off interpolated model, and its file.

    p(w) = Σ over k ≤ j of λ_(j,k) × p_k(w | the k − 1 words before)

p_k is a relative frequency, and j − 1 is the length of the longest context that was seen. Each j
has weights of its own. For one j the sum is an ordinary back-off model of order j, so the whole is
one such model for each j, and the context chooses among them.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from asrstar.errors import bad_file
from asrstar.kernels.types import Floats, Ints
from asrstar.lm.ngrams import HIGHEST_ORDER, NgramModel, Table, make_keys
from asrstar.storage.arrays import Bundle, pack_words, read_bundle, unpack_words, write_bundle
from asrstar.storage.paths import PathLike

FORMAT_VERSION = 1
_KIND, _CURE = "language model", "Train it again."


@dataclass
class BackedOffModel(NgramModel):
    """Paul's model: one back-off model, or part, for each length of the longest seen context.

    Its own tables are those of the highest order. All its parts list the same n-grams.
    """

    shorter: list[NgramModel]

    @classmethod
    def of(cls, parts: list[NgramModel]) -> "BackedOffModel":
        """The model made of these parts, whose orders rise from 1."""
        return cls(parts[-1].words, parts[-1].tables, parts[:-1])

    @property
    def parts(self) -> list[NgramModel]:
        """The back-off model to use for each length of the longest seen context, from 0."""
        return [*self.shorter, NgramModel(self.words, self.tables)]

    def changed(self, change: Callable[[NgramModel], NgramModel]) -> NgramModel:
        return self.of(list(map(change, self.parts)))

    def with_words(self, words: list[str], score: float | None = None) -> NgramModel:
        return self.changed(lambda part: part.with_words(words, score))

    def score(self, ngrams: Ints) -> Floats:
        unigrams, *others = self.parts
        scores = unigrams.score(ngrams)
        for length, part in enumerate(others[: ngrams.shape[1] - 1], 1):
            context, followed = self.find(ngrams[:, -length - 1 : -1]), self.tables[length].keys
            first, stop = (
                np.searchsorted(followed, make_keys(x, 0 * x)) for x in (context, context + 1)
            )
            is_seen = first < stop
            scores[is_seen] = part.score(ngrams[is_seen])
        return scores


def write_backed_off(model: BackedOffModel, path: PathLike) -> None:
    """Save the model in our versioned format, as ARPA cannot hold it."""
    arrays = {"words": pack_words(model.words)}
    for order, part in enumerate(model.parts, 1):
        arrays[f"keys {order}"] = part.tables[-1].keys.astype(np.int64)
        for n, table in enumerate(part.tables, 1):
            arrays[f"scores {order} {n}"] = np.stack([table.scores, table.backoffs])
    write_bundle(path, _KIND, FORMAT_VERSION, Bundle({"order": model.order}, arrays))


def read_backed_off(path: PathLike) -> BackedOffModel:
    """Load what `write_backed_off` saved, refusing a damaged file."""
    facts, arrays = read_bundle(path, _KIND, FORMAT_VERSION, _CURE)
    try:
        if facts["order"] not in range(1, HIGHEST_ORDER + 1):
            raise ValueError
        words, orders = unpack_words(arrays["words"]), range(1, facts["order"] + 1)
        keys = [arrays[f"keys {order}"] for order in orders]
        parts = [
            NgramModel(
                words, [Table(keys[n - 1], *arrays[f"scores {order} {n}"]) for n in orders[:order]]
            )
            for order in orders
        ]
        if not all(map(_is_valid, parts)):
            raise ValueError
    except (KeyError, ValueError, TypeError, IndexError):
        raise bad_file(path, f"this {_KIND} is damaged. {_CURE}") from None
    return BackedOffModel.of(parts)


def _is_valid(model: NgramModel) -> bool:
    """Whether the model's tables fit together, so that kernels can use its numbers as indices."""
    size, is_followed = len(model.words), np.zeros(len(model.tables[-1].keys), bool)
    for below, table in reversed(list(zip([None, *model.tables], model.tables))):
        keys, values = table.keys, np.stack([table.scores, table.backoffs])
        is_right = keys.dtype == np.int64 and values.dtype == np.float32
        if not is_right or values.shape != (2, len(keys)) or not np.all(np.abs(values) < 1000):
            return False
        if np.any(table.backoffs[~is_followed]) or np.any(np.diff(keys, prepend=-1) <= 0):
            return False
        if below is None:
            break
        if np.any((table.last_words < 0) | (table.last_words >= size)):
            return False
        is_followed = np.zeros(len(below.keys), bool)
        is_followed[table.contexts] = True
    return size > 0 and np.array_equal(model.tables[0].keys, np.arange(size))
