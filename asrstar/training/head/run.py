"""Training or adapting a head: features first, then passes over them. Both resume after a kill."""

import functools
import importlib.util
import os
import shutil
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from asrstar.acoustic.model import MOST_PHONES
from asrstar.corpus.recordings import Recording
from asrstar.errors import AsrstarError, bad_file, log
from asrstar.lexicon.dictionary import LEXICON_FILE, read_dictionary, write_dictionary
from asrstar.lexicon.transcript import said_tokens
from asrstar.models.lexical.neural.head import Head, spelling_of, write_head
from asrstar.pronounce.pronouncer import DictionaryPronouncer, Pronouncer
from asrstar.settings import defaults
from asrstar.storage import cache
from asrstar.training.head.clips import Align, Units
from asrstar.training.head.shards import (
    Example,
    HeadShardOrder,
    load_encoder,
    read_shard,
    write_shard,
)
from asrstar.training.job import WORK_FOLDER, TrainingJob

_RECORDINGS_A_SHARD = 100
_MOST_LETTERS = 120
_RAREST_LETTER = 1e-5  # of all letters; rarer ones come from foreign names


@dataclass(frozen=True)
class Plan:
    epochs: int
    align: Align | None = None  # gives phones their times, and cuts long recordings
    sounds: Sequence[str] = ()  # files of noise or music


def train_head(job: TrainingJob, encoder: str, dictionary: Path | None, plan: Plan) -> None:
    lexicon = read_dictionary(dictionary or defaults.dictionary())
    phones = tuple(
        sorted({phone for known in lexicon.values() for said in known for phone in said})
    )
    if len(phones) >= MOST_PHONES:
        raise bad_file(dictionary or "", f"has over {MOST_PHONES - 1} phones. Merge the rare ones.")
    pronouncer = DictionaryPronouncer(dictionary or defaults.dictionary(), phones)
    texts = list(_texts(job.recordings, pronouncer))
    letters = Counter("".join(spelling_of(word) for _, words in texts for word in words))
    least = _RAREST_LETTER * letters.total()
    alphabet = sorted(x for x, count in letters.most_common(_MOST_LETTERS) if count >= least)
    _check_torch()
    name = os.path.abspath(encoder) if os.path.isdir(encoder) else encoder
    start = Head(phones, "".join(alphabet), name, load_encoder(name).digest, {}, bool(dictionary))
    _run(job, start, texts, pronouncer, dictionary, plan)


def adapt_head(
    job: TrainingJob, start: Head, dictionary: Path, own: Path | None, plan: Plan
) -> None:
    """`dictionary` is the head's; `own` has pronunciations for the transcripts' unusual words."""
    _check_torch()
    pronouncer = DictionaryPronouncer(
        dictionary, start.phones, read_dictionary(own, start.phones) if own else None
    )
    texts = list(_texts(job.recordings, pronouncer))
    _run(job, start, texts, pronouncer, dictionary if start.has_lexicon else None, plan)


def _run(
    job: TrainingJob,
    start: Head,
    texts: list[tuple[Recording, list[str]]],
    pronouncer: Pronouncer,
    kept_dictionary: Path | None,
    plan: Plan,
) -> None:
    from asrstar.training.head.fitting import fit

    units = Units(start.phones, start.letters)
    lexicon = pronouncer.pronounce(word for _, words in texts for word in words).lexicon
    described = repr((start.encoder_digest, units, list(plan.sounds), texts, lexicon))
    work = job.folder.absolute() / WORK_FOLDER / job.key(described)
    for other in work.parent.glob("*"):
        if other != work:
            shutil.rmtree(other, ignore_errors=True)
    shuffled = [texts[at] for at in np.random.default_rng(0).permutation(len(texts))]
    orders = []
    for number, first in enumerate(range(0, len(texts), _RECORDINGS_A_SHARD)):
        part = shuffled[first : first + _RECORDINGS_A_SHARD]
        known = {word: lexicon[word] for _, words in part for word in words}
        path = work / f"shard-{number}"
        orders.append(
            HeadShardOrder(path, number, start.encoder, units, part, known, list(plan.sounds))
        )
    log.info("Encoding %d recordings.", len(texts))
    list(job.each(functools.partial(write_shard, plan.align), orders, "shards of features"))
    examples: list[Example] = [one for order in orders for one in read_shard(order.path)]
    if not examples:
        raise job.nothing_left()
    state = work / f"state-{cache.content_key(repr(plan.epochs), *start.weights.values())}"
    weights = fit(start, examples, plan.epochs, job.threads, state, job.progress)
    if kept_dictionary:
        write_dictionary(read_dictionary(kept_dictionary, start.phones), job.folder / LEXICON_FILE)
    write_head(replace(start, weights=weights), job.folder)
    shutil.rmtree(work.parent, ignore_errors=True)


def _texts(
    recordings: Sequence[Recording], pronouncer: Pronouncer
) -> Iterator[tuple[Recording, list[str]]]:
    for recording in recordings:
        try:
            tokens = said_tokens(recording.transcript(), pronouncer)
            words = [word for token in tokens for word in token.spoken]
            known = pronouncer.pronounce(words).lexicon
            if not words or not all(word in known for word in words):
                problem = "its text is empty, or has a word that cannot be said."
                raise bad_file(recording.audio, f"{problem} Check it against the lexicon.")
            yield recording.with_absolute_paths(), words
        except AsrstarError as error:
            log.warning("Left out %s", error)


def _check_torch() -> None:
    if importlib.util.find_spec("torch") is None:
        raise AsrstarError("Training a head needs PyTorch. Run `pip install 'asrstar[neural]'`.")
