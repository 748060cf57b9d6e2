"""`asrstar adapt`"""

import os
from pathlib import Path

import click

from asrstar.errors import bad_file

from . import options, training


@click.command(epilog="Example:  asrstar adapt recordings/ -o my-voice")
@training.manifest
@training.output
@click.option("--model", metavar="NAME|DIR", help="The model to start from. Default: en-us.")
@options.lexicon
@options.jobs
@options.scheduler
def adapt(
    manifest: str,
    output: str,
    model: str | None,
    lexicon: str | None,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Adapt a model to a voice, from minutes of transcribed speech. MANIFEST is as for train."""
    from asrstar.acoustic.load import load_mixture_model
    from asrstar.training import trainer

    if model and os.path.realpath(model) == os.path.realpath(output):
        raise bad_file(
            output, "is also the model to start from, and would be lost. Choose another -o."
        )
    original = load_mixture_model(model)
    with training.job(manifest, output, jobs, scheduler) as job:
        trainer.adapt(job, original, Path(lexicon) if lexicon else None)
