"""`python -m asrstar.training.voices`: an earlier spelling of `asrstar train --target voices`."""

import logging
from pathlib import Path

import click

from asrstar.batch.workers import workers
from asrstar.corpus.recordings import find_recordings
from asrstar.errors import AsrstarError
from asrstar.storage import cache
from asrstar.training.job import TrainingJob, check_torch
from asrstar.voices.network import write_network


@click.command()
@click.argument("manifest", type=click.Path(exists=True))
@click.option("-o", "--output", type=click.Path(), required=True, help="The model's file.")
@click.option("--work", type=click.Path(), required=True, help="A folder for features and state.")
@click.option("--noise", type=click.Path(exists=True), multiple=True, help="A folder of music.")
@click.option("--steps", type=click.IntRange(1), default=3000, show_default=True)
def train(manifest: str, output: str, work: str, noise: tuple[str, ...], steps: int) -> None:
    """Train the voice model on one core. Run it again to resume after a kill."""
    try:
        check_torch()
        from asrstar.training.voices.fitting import trained_weights

        recordings, music = find_recordings([], manifest), find_recordings(noise)
        folder = Path(work, cache.content_key(repr(recordings), repr(music)))
        with workers(1) as runner:
            job = TrainingJob(manifest, recordings, folder, runner, sounds=[x.audio for x in music])
            write_network(trained_weights(job, steps, folder), output)
    except AsrstarError as error:
        raise click.ClickException(str(error)) from None


if __name__ == "__main__":
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    train()
