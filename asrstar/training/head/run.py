"""Training or adapting a head: features first, then passes over them. Both resume after a kill."""

import os
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from asrstar.acoustic.model import MOST_PHONES
from asrstar.errors import bad_file, log
from asrstar.lexicon.dictionary import LEXICON_FILE, read_dictionary, write_dictionary
from asrstar.lexicon.transcript import said_tokens
from asrstar.models.lexical.neural.head import Head, spelling_of, write_head
from asrstar.pronounce.pronouncer import DictionaryPronouncer, Pronouncer
from asrstar.settings import defaults
from asrstar.storage import cache
from asrstar.training.examples import cached_examples, in_parts
from asrstar.training.head.clips import Align, Units
from asrstar.training.head.encoding import load_encoder
from asrstar.training.head.examples import Example, ExampleMaker, Texts
from asrstar.training.job import TrainingJob, check_torch, left_out_if_bad

_FRESH_EPOCHS, _ADAPTING_EPOCHS = 8, 3
_RECORDINGS_A_SHARD = 100
_MOST_LETTERS = 120
_RAREST_LETTER = 1e-5  # of all letters; rarer ones come from foreign names


def train_head(
    job: TrainingJob, encoder: str, dictionary: Path | None, align: Align | None
) -> None:
    """Train a new head on the Whisper encoder of that name, and write it into the job's folder.

    `dictionary` is the user's own lexicon, which the head then keeps. `align` gives phones their
    times and cuts long recordings; without it, a recording may last 30 s.
    """
    lexicon = read_dictionary(dictionary or defaults.dictionary())
    phones = tuple(sorted({x for known in lexicon.values() for said in known for x in said}))
    if len(phones) >= MOST_PHONES:
        raise bad_file(dictionary or "", f"has over {MOST_PHONES - 1} phones. Merge the rare ones.")
    pronouncer = DictionaryPronouncer(dictionary or defaults.dictionary(), phones)
    texts = _texts(job, pronouncer)
    letters = Counter("".join(spelling_of(word) for _, words in texts for word in words))
    least = _RAREST_LETTER * letters.total()
    alphabet = sorted(x for x, count in letters.most_common(_MOST_LETTERS) if count >= least)
    check_torch()
    name = os.path.abspath(encoder) if os.path.isdir(encoder) else encoder
    start = Head(phones, "".join(alphabet), name, load_encoder(name).digest, {}, bool(dictionary))
    _run(job, start, texts, pronouncer, dictionary, align)


def adapt_head(
    job: TrainingJob, start: Head, dictionary: Path, own: Path | None, align: Align | None
) -> None:
    """Train a head further on the job's speech, and write it into the job's folder.

    `dictionary` is the head's, and `own` has pronunciations for the transcripts' unusual words.
    `align` is as for `train_head`.
    """
    check_torch()
    added = read_dictionary(own, start.phones) if own else None
    pronouncer = DictionaryPronouncer(dictionary, start.phones, added)
    texts = _texts(job, pronouncer)
    _run(job, start, texts, pronouncer, dictionary if start.has_lexicon else None, align)


def _run(
    job: TrainingJob,
    start: Head,
    texts: Texts,
    pronouncer: Pronouncer,
    kept_dictionary: Path | None,
    align: Align | None,
) -> None:
    from asrstar.training.head.fitting import fit_head

    units = Units(start.phones, start.letters)
    lexicon = pronouncer.pronounce(word for _, words in texts for word in words).lexicon
    work = job.work_folder(repr((start.encoder_digest, units, list(job.sounds), texts, lexicon)))
    shuffled = [texts[at] for at in np.random.default_rng(0).permutation(len(texts))]
    log.info("Encoding %d recordings.", len(texts))
    make = ExampleMaker(start.encoder, units, lexicon, job.sounds, align)
    examples = cached_examples(job, work, Example, make, in_parts(shuffled, _RECORDINGS_A_SHARD))
    epochs = job.epochs or (_ADAPTING_EPOCHS if start.weights else _FRESH_EPOCHS)
    checkpoint = work / f"state-{cache.content_key(repr(epochs), *start.weights.values())}"
    weights = fit_head(job, start, examples, epochs, checkpoint)
    if kept_dictionary:
        write_dictionary(read_dictionary(kept_dictionary, start.phones), job.folder / LEXICON_FILE)
    write_head(replace(start, weights=weights), job.folder)


def _texts(job: TrainingJob, pronouncer: Pronouncer) -> Texts:
    texts = []
    for recording in job.recordings:
        with left_out_if_bad():
            tokens = said_tokens(recording.transcript(), pronouncer)
            words = [word for token in tokens for word in token.spoken]
            known = pronouncer.pronounce(words).lexicon
            if not words or not all(word in known for word in words):
                problem = "its text is empty, or has a word that cannot be said."
                raise bad_file(recording.audio, f"{problem} Check it against the lexicon.")
            texts.append((recording.with_absolute_paths(), words))
    return texts
