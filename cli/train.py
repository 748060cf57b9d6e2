"""`asrstar train`"""

import importlib
from pathlib import Path
from typing import Any

import click

from asrstar.training.recipe import TARGETS, TYINGS, VARIANCES, Recipe

from . import options, training


@click.command(epilog="Example:  asrstar train recordings/ -o my-voice")
@training.manifest
@training.output
@options.lexicon
@click.option(
    "--encoder",
    metavar="NAME|DIR",
    help="Train a neural head on this Whisper encoder, such as whisper-base, not Gaussians.",
)
# For those who make the networks that asrstar ships; docs/internals/weights.md has the commands.
@click.option("--target", type=click.Choice(TARGETS), hidden=True)
@training.epochs
@training.noise
@click.option(
    "--sample-rate",
    type=click.IntRange(8000, 48_000),
    default=16_000,
    metavar="HZ",
    show_default=True,
    help="Of the model.",
)
@click.option(
    "--network/--no-network",
    default=True,
    help="Given 15 minutes of speech, train a small network. Changing any of the seven choices "
    "below trains Gaussian mixtures instead.",
)
@click.option(
    "--tying",
    type=click.Choice(TYINGS),
    default=TYINGS[0],
    show_default=True,
    help="A codebook for each phone, or one for all.",
)
@click.option(
    "--gaussians",
    type=click.IntRange(3, 1024),
    metavar="N",
    help="The most in a codebook. Default: as the data allows.",
)
@click.option(
    "--variance",
    type=click.Choice(VARIANCES),
    default=VARIANCES[0],
    show_default=True,
    help="How variances are kept from shrinking.",
)
@click.option(
    "--variance-share",
    type=click.FloatRange(0, 1),
    default=Recipe.variance_share,
    show_default=True,
    help="What is added, or the floor, as a share of all frames' variance.",
)
@click.option(
    "--smoothing/--no-smoothing",
    default=True,
    help="Of triphones, with their diphones and monophones.",
)
@click.option("--triphones/--monophones", default=True, help="Or stop at Kenny's phoneme models.")
@click.option("--speaker-sets", is_flag=True, help="Keep a set of Gaussians for each speaker.")
@options.jobs
@options.scheduler
def train(
    manifest: str,
    output: str,
    lexicon: str | None,
    encoder: str | None,
    target: str | None,
    epochs: int | None,
    noise: str | None,
    sample_rate: int,
    jobs: int | None,
    scheduler: str | None,
    **recipe: Any,
) -> None:
    """Train an acoustic model from nothing. Run it again to resume after a kill.

    MANIFEST may also be a folder: LibriSpeech's, Kaldi's, or recordings with text files beside.
    """
    from asrstar.training.job import check_torch

    new_job = training.job(manifest, output, jobs, scheduler, epochs, noise)
    own = Path(lexicon) if lexicon else None
    if target is not None:
        training.refuse_given(["lexicon", "encoder", "sample_rate", *recipe], "is not for --target")
        check_torch()
        with new_job as job:
            importlib.import_module(f"asrstar.training.{target.replace('-', '_')}.fitting").train(
                job
            )
        return
    if encoder is not None:
        from asrstar.training.head.run import train_head

        training.refuse_given(["sample_rate", *recipe], "is for Gaussian models, not for --encoder")
        with new_job as job:
            train_head(job, encoder, own, training.phone_aligner(lexicon))
    else:
        training.refuse_given(["noise"], "needs --encoder")
        chosen = Recipe(**recipe, epochs=epochs)
        if not chosen.wants_a_network:
            training.refuse_given(["epochs"], "is for a network, not for Gaussian mixtures")

        from asrstar.features.config import FrontEnd
        from asrstar.training import trainer

        with new_job as job:
            trainer.train(job, chosen, FrontEnd.at_rate(sample_rate), own)
    training.say_how_to_use(output)
