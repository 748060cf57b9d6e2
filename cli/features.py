"""`asrstar features`"""

import io
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from asrstar.errors import AsrstarError, bad_file, log

from . import completion, options
from .progress import progress

if TYPE_CHECKING:
    from asrstar.corpus.recordings import Recording
    from asrstar.models.lexical.mixture.model import MixtureModel


@click.command(epilog="Example:  asrstar features talk.wav -o talk.npy")
@click.argument("audio", nargs=-1, required=True, type=options.FILE)
@click.option(
    "-o",
    "--output",
    type=options.FILE,
    required=True,
    help="A .npy file, - for standard output, or a folder for one file a recording.",
)
@click.option("--cepstra", "plain", is_flag=True, help="Only cepstra: with their mean, no deltas.")
@click.option(
    "--model",
    metavar="NAME|DIR",
    shell_complete=completion.models,
    help="en-us (the default), or a trained model's folder.",
)
@options.channel
def features(
    audio: tuple[str, ...], output: str, plain: bool, model: str | None, channel: int | None
) -> None:
    """Write the vectors that the model scores, as a float32 [frame, dimension] array.

    AUDIO is files, folders, or - for standard input.
    """
    from asrstar.corpus.recordings import find_recordings
    from asrstar.models.lexical.load import load_mixture_model
    from asrstar.storage.atomic import replacing

    places = _places(find_recordings(audio), output, len(audio) > 1 or os.path.isdir(audio[0]))
    mixtures, failed = load_mixture_model(model), False
    with progress(len(places), "recordings") as advance:
        for recording, path in places:
            try:
                content = _npy_of(recording.audio, channel, mixtures, plain)
                if path is None:
                    sys.stdout.buffer.write(content)
                    sys.stdout.buffer.flush()
                else:
                    with replacing(path) as file:
                        file.write(content)
            except AsrstarError as error:
                log.error("%s", error)
                failed = True
            advance(1)
    if failed:
        sys.exit(1)


def _places(
    recordings: list["Recording"], output: str, several: bool
) -> list[tuple["Recording", Path | None]]:
    """Each recording with the file for its array, or with None for standard output."""
    from asrstar.batch.owners import safe_name
    from asrstar.storage.atomic import check_writable

    is_folder = os.path.isdir(output) or output.endswith(("/", os.sep))
    if several and not is_folder and (output == "-" or output.lower().endswith(".npy")):
        raise click.UsageError("A .npy file holds one recording. Give a folder: -o DIR/")
    if output == "-":
        if sys.stdout.isatty():
            raise bad_file("standard output", "is a terminal, and .npy is no text. Redirect it.")
        return [(recordings[0], None)]
    check_writable(output, is_folder or several)
    if is_folder or several:
        return [(item, Path(output) / f"{safe_name(item.id)}.npy") for item in recordings]
    options.refuse_overwriting(output, [recordings[0].audio])
    return [(recordings[0], Path(output))]


def _npy_of(audio: str, channel: int | None, mixtures: "MixtureModel", plain: bool) -> bytes:
    import numpy as np

    from asrstar.audio.files import open_file
    from asrstar.audio.intake import Intake
    from asrstar.audio.stages import Chain
    from asrstar.features.cepstra import Cepstra

    with open_file(audio, channel) as source:
        config = mixtures.for_rate(source.form.rate).front_end
        front_end = Cepstra(config) if plain else mixtures.make_decodable(source.form)
        blocks = Chain(Intake(source.form, config.sample_rate), front_end).run(source.chunks())
        width = config.cepstrum_count if plain else mixtures.dimensions
        rows = [np.zeros((0, width)), *(block[:, :-1] for block in blocks)]
    content = io.BytesIO()  # NumPy writes no array to a pipe
    np.save(content, np.concatenate(rows, dtype=np.float32))
    return content.getvalue()
