"""`train` and `adapt`: which passes run, and what becomes of the model after each."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from asrstar.acoustic.model import MOST_PHONES, Phones, duration_scores
from asrstar.errors import bad_file, log
from asrstar.features.config import FrontEnd
from asrstar.kernels.types import Floats
from asrstar.lexicon.dictionary import read_dictionary
from asrstar.models.lexical.mixture.folder import write_model
from asrstar.models.lexical.mixture.model import MixtureModel
from asrstar.pronounce.pronouncer import DictionaryPronouncer
from asrstar.settings import defaults
from asrstar.storage import cache
from asrstar.training import bootstrap, triphones
from asrstar.training.adaptation import Priors, adapted, adapted_means
from asrstar.training.forward_backward import WINDOW
from asrstar.training.hybrid.fitting import trained_further, with_network
from asrstar.training.recipe import (
    ADAPTATION,
    CHOICE,
    FLAT_START,
    LABELS,
    SPEAKERS,
    Pass,
    Recipe,
    training_passes,
)
from asrstar.training.run import Run, TrainingJob
from asrstar.training.shards import Features, Shard
from asrstar.training.statistics import Statistics, make_statistics
from asrstar.training.update import new_weights, updated

_SILENCE = "SIL"
_ADAPTATION_PASSES = (Pass(CHOICE), Pass(ADAPTATION), Pass(ADAPTATION))
_LABELLING_PASSES = (Pass(CHOICE), Pass(LABELS))
# A model made for its speech tells states apart more sharply than the default one. Left so, its
# scores would outweigh the language model and make every beam too narrow. Full tying blunts it.
_SCORE_SCALES = {"monophone": 0.8, "full": 1.2}


def train(job: TrainingJob, recipe: Recipe, front_end: FrontEnd, lexicon: Path | None) -> None:
    """Train a mixture or hybrid model from a flat start, and write it into the job's folder."""
    dictionary, front_end = lexicon or defaults.dictionary(), _with_every_filter(front_end)
    run = Run(job, repr((recipe, front_end, cache.file_key(dictionary))))
    model = run.resume() or _start(run, recipe, front_end, dictionary)
    frames = round(run.arrays["moments"][:, 0, 0].sum())
    passes = training_passes(
        recipe, len(model.phones.names), frames, run.facts["longest"] > 2 * WINDOW
    )
    for step in passes[run.facts["done"] :]:
        model = _train_once(run, _reshaped(run, model, step), step, len(passes), recipe)
        run.save(model)
    durations = duration_scores(*duration_shapes(run.arrays["durations"], model.phones))
    model = replace(model, hmms=model.hmms._replace(durations=durations))
    if passes[-1].stage == LABELS:
        model = with_network(run, model, recipe.epochs)
    else:
        if recipe.epochs:
            log.warning("--epochs was not used: a network needs 15 minutes of speech.")
        model = replace(model, score_scale=_SCORE_SCALES[recipe.tying])
    write_model(replace(model, dictionary=dictionary), job.folder)


def adapt(job: TrainingJob, original: MixtureModel, lexicon: Path | None) -> None:
    """Adapt a mixture or hybrid model to the job's speech, and write it into the job's folder.

    `lexicon` only adds pronunciations for the transcripts.
    """
    names = original.phones.names
    original = replace(original, front_end=_with_every_filter(original.front_end))
    run = Run(job, original.fingerprint() + (cache.file_key(lexicon) if lexicon else ""))
    if (model := run.resume()) is None:
        added = read_dictionary(lexicon, names) if lexicon else None
        pronouncer = DictionaryPronouncer(original.dictionary, names, added)
        features = Features(original.front_end, original.network, bool(original.network))
        run.prepare(pronouncer, names, features, by_speaker=False)
        model = replace(original, speaker_means=original.speaker_means[:0])
    passes = _LABELLING_PASSES if original.network else _ADAPTATION_PASSES
    for step in passes[run.facts["done"] :]:
        sums = run.accumulate(model, step, len(passes))
        if step.stage == ADAPTATION:
            model = adapted(original, sums, Priors())
        run.save(model)
    if original.network:
        model = trained_further(run, model)
    if original.is_foreign:
        model = replace(model, score_scale=_SCORE_SCALES["monophone"])
    write_model(replace(model, dictionary=original.dictionary), job.folder)


def duration_shapes(sums: Floats, phones: Phones) -> tuple[Floats, Floats]:
    """The mean and deviation of each phone's log length. A filler or a rare phone may have any."""
    tokens = np.maximum(sums[:, 0], 1)
    centres = sums[:, 1] / tokens
    spreads = np.sqrt(np.maximum(sums[:, 2] / tokens - centres**2, 0.04))
    spreads[tokens < 10] = spreads[list(phones.fillers)] = np.inf
    return centres, spreads


def _with_every_filter(front_end: FrontEnd) -> FrontEnd:
    """The model learns whatever band its recordings have, so it must never be narrowed again."""
    return replace(front_end, heard_filters=front_end.filter_count)


def _start(run: Run, recipe: Recipe, front_end: FrontEnd, dictionary: Path) -> MixtureModel:
    used = {x for known in read_dictionary(dictionary).values() for said in known for x in said}
    names = (*sorted(used - {_SILENCE}), _SILENCE)
    if len(names) > MOST_PHONES:
        raise bad_file(
            dictionary, f"has {len(used)} phones, and the limit is {MOST_PHONES - 1}. Merge some."
        )
    features = Features(front_end, with_spectra=recipe.wants_a_network)
    pronouncer = DictionaryPronouncer(dictionary, names)
    summary = run.prepare(pronouncer, names, features, recipe.speaker_sets)
    run.arrays |= {"moments": summary.moments, "spectra": summary.spectra}
    run.facts["longest"] = summary.longest
    said = sum(
        len(variants[0]) + 2 * pause
        for shard in run.shards()
        for item in shard.utterances()
        for variants, pause in item.slots
    )
    prior = tuple((summary.cepstra[:-1] / summary.cepstra[-1]).tolist())
    front_end, phones = replace(front_end, mean_prior=prior), Phones(names, len(names) - 1)
    frames_a_phone = summary.moments[:, 0, 0].sum() / said
    model = bootstrap.flat_model(front_end, phones, summary.moments, frames_a_phone)
    run.save(model)
    return model


def _reshaped(run: Run, model: MixtureModel, step: Pass) -> MixtureModel:
    if step.before == "expand":
        model, run.arrays["described"] = triphones.expand(model, run.arrays["triphones"])
    elif step.before:
        model = {"tie": bootstrap.fully_tied, "split": bootstrap.split}[step.before](model)
    return model


def _train_once(run: Run, model: MixtureModel, step: Pass, of: int, recipe: Recipe) -> MixtureModel:
    if step.stage == SPEAKERS:
        return _train_speaker_sets(run, model, step, of, recipe)
    sums = run.accumulate(model, step, of)
    variance = bootstrap.overall_variance(run.arrays["moments"])
    new = updated(model, sums, recipe, variance, run.arrays.get("described"))
    if step.stage != FLAT_START:
        return new
    # Blurred alignments would teach the states wrong lengths.
    return replace(
        new, weights=model.weights, hmms=model.hmms if step.acoustic_scale < 0.5 else new.hmms
    )


def _train_speaker_sets(
    run: Run, model: MixtureModel, step: Pass, of: int, recipe: Recipe
) -> MixtureModel:
    """Each speaker's own means, under shared weights. A speaker's shards are consecutive."""
    means: dict[str, Floats] = {}
    own = make_statistics(model)

    def add(shard: Shard, sums: Statistics) -> None:
        if shard.speaker not in means:
            for array in own:
                array[:] = 0
        own.add(sums)
        means[shard.speaker] = adapted_means(model, own, Priors())

    sums = run.accumulate(model, step, of, add)
    weights = new_weights(model, sums, recipe, run.arrays.get("described"))
    return replace(model, weights=weights, speaker_means=np.array(list(means.values())))
