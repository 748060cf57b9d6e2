"""`asrstar train CORPUS --target ctc-head`: the CTC head that guides `transcribe`.

The corpus is a Kaldi folder with the file `utt2lang`, as `benchmarks/ctc_head_corpus.py` makes.
"""

import functools
from pathlib import Path

import numpy as np

from asrstar.corpus.recordings import Recording
from asrstar.corpus.transcripts import read_transcripts
from asrstar.errors import bad_file
from asrstar.models.lexical.neural.head import SHIPPED, read_head
from asrstar.models.whisper.network.ctc_head import SHIPPED_CTC_HEAD, write_ctc_head
from asrstar.text.languages import ENGLISH
from asrstar.training.ctc_head.examples import Example, LanguageRun, make_examples
from asrstar.training.ctc_head.fitting import fit_ctc_head
from asrstar.training.examples import cached_examples
from asrstar.training.job import TrainingJob

_EPOCHS = 6
_COPIES = 2  # of each recording that is not English; each copy is augmented in its own way
_LONGEST_RUN = 6  # recordings
_RUNS_A_SHARD, _MOST_SHARDS = 40, 64  # together about 15 hours


def train(job: TrainingJob) -> None:
    """Train the head on en-neural's encoder, and write its file into the job's folder."""
    teacher, runs = read_head(SHIPPED), _language_runs(job)
    count = max(len(runs) // _RUNS_A_SHARD, 1)
    parts = [runs[at::count] for at in range(min(count, _MOST_SHARDS))]
    work = job.work_folder(repr((teacher.encoder_digest, job.sounds, runs)))
    examples = cached_examples(
        job, work, Example, functools.partial(make_examples, job.sounds), parts
    )
    epochs = job.epochs or _EPOCHS
    weights = fit_ctc_head(job, teacher, examples, epochs, work / f"state-{epochs}")
    path = job.folder / SHIPPED_CTC_HEAD.name
    write_ctc_head(weights, teacher.encoder, teacher.encoder_digest, path)


def _language_runs(job: TrainingJob) -> list[LanguageRun]:
    """The corpus in random order, as short runs of one language."""
    source = Path(job.source)
    table = (source if source.is_dir() else source.parent) / "utt2lang"
    languages, by_language = read_transcripts(table), dict[str, list[Recording]]()
    for item in job.recordings:
        if item.id not in languages:
            raise bad_file(table, f"has no line for {item.id}. Add its language's code.")
        by_language.setdefault(languages[item.id].text.strip(), []).append(
            item.with_absolute_paths()
        )
    random, runs = np.random.default_rng(0), []
    for language, own in sorted(by_language.items()):
        own *= 1 if language == ENGLISH else _COPIES
        left = [own[at] for at in random.permutation(len(own))]
        while left:
            count = int(random.integers(1, _LONGEST_RUN + 1))
            runs.append(LanguageRun(language, left[:count]))
            left = left[count:]
    return [runs[at] for at in random.permutation(len(runs))]
