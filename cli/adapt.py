"""`asrstar adapt`"""

import os
from pathlib import Path

import click

from asrstar.errors import bad_file

from . import completion, options, training


@click.command(epilog="Example:  asrstar adapt recordings/ -o my-voice")
@training.manifest
@training.output
@click.option(
    "--model",
    metavar="NAME|DIR",
    shell_complete=completion.models,
    help="The model to start from. Default: en-us.",
)
@options.lexicon
@training.epochs
@training.noise
@options.jobs
@options.scheduler
def adapt(
    manifest: str,
    output: str,
    model: str | None,
    lexicon: str | None,
    epochs: int | None,
    noise: str | None,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Adapt a model to a voice, from minutes of transcribed speech. MANIFEST is as for train."""
    from asrstar.models.lexical.load import head_folder, load_mixture_model
    from asrstar.models.registry import HEAD, kind_of
    from asrstar.training import trainer

    if model and os.path.realpath(model) == os.path.realpath(output):
        raise bad_file(
            output, "is also the model to start from, and would be lost. Choose another -o."
        )
    new_job = training.job(manifest, output, jobs, scheduler, epochs, noise)
    own = Path(lexicon) if lexicon else None
    if model and kind_of(model) == HEAD:
        from asrstar.models.lexical.neural.phone_model import PhoneModel
        from asrstar.training.head.run import adapt_head

        start = PhoneModel(head_folder(model))
        words = lexicon or (str(start.dictionary) if start.own_vocabulary else None)
        with new_job as job:
            adapt_head(job, start.head, start.dictionary, own, training.phone_aligner(words))
    else:
        training.refuse_given(["epochs", "noise"], "needs a head, such as --model en-neural")
        original = load_mixture_model(model)
        with new_job as job:
            trainer.adapt(job, original, own)
    training.say_how_to_use(output)
