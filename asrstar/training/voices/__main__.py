"""The command that trains the voice model."""

import logging
from pathlib import Path

import click

from asrstar.corpus.recordings import find_recordings
from asrstar.errors import AsrstarError, log
from asrstar.storage import cache
from asrstar.training.voices.shards import read_voices, sounds, write_shard
from asrstar.voices.network import write_network

_RECORDINGS_A_SHARD = 500


@click.command()
@click.argument("manifest", type=click.Path(exists=True))
@click.option("-o", "--output", type=click.Path(), required=True, help="The model's file.")
@click.option("--work", type=click.Path(), required=True, help="A folder for features and state.")
@click.option("--noise", type=click.Path(exists=True), multiple=True, help="A folder of music.")
@click.option("--steps", type=click.IntRange(1), default=3000, show_default=True)
def train(manifest: str, output: str, work: str, noise: tuple[str, ...], steps: int) -> None:
    """Train the voice model on one core. Run it again to resume after a kill.

    MANIFEST needs no texts. A recording with no speaker counts as a speaker of its own.
    """
    try:
        recordings, music = find_recordings([], manifest), find_recordings(noise)
        folder = Path(work) / cache.content_key(repr(recordings), repr(music))
        shards = []
        for first in range(0, len(recordings), _RECORDINGS_A_SHARD):
            log.info("Reading recording %d of %d.", first + 1, len(recordings))
            shards.append(folder / f"shard-{first}")
            write_shard(shards[-1], first, recordings[first : first + _RECORDINGS_A_SHARD])
        voices, noises = read_voices(shards), sounds(folder / "sounds", music)

        from asrstar.training.voices.batches import Batches
        from asrstar.training.voices.fitting import fit

        write_network(fit(Batches(voices, noises), steps, folder / f"state-{steps}"), output)
    except AsrstarError as error:
        raise click.ClickException(str(error)) from None


if __name__ == "__main__":
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    train()
