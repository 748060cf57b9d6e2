"""`asrstar features`"""

import click

from . import options


@click.command(epilog="Example:  asrstar features talk.wav -o talk.npy")
@click.argument("audio", type=click.Path())
@click.option("-o", "--output", type=click.Path(), required=True, help="The .npy file to write.")
@click.option("--cepstra", "plain", is_flag=True, help="Only cepstra: with their mean, no deltas.")
@click.option(
    "--model", metavar="NAME|DIR", help="en-us (the default), or a trained model's folder."
)
@options.channel
def features(audio: str, output: str, plain: bool, model: str | None, channel: int | None) -> None:
    """Write the vectors that the model scores, as a float32 [frame, dimension] array."""
    import numpy as np

    from asrstar.audio.files import open_file
    from asrstar.audio.intake import Intake
    from asrstar.audio.stages import Chain
    from asrstar.features.cepstra import Cepstra
    from asrstar.models.lexical.load import load_mixture_model
    from asrstar.storage.atomic import check_writable, replacing

    options.refuse_overwriting(output, [audio])
    check_writable(output)
    with open_file(audio, channel) as source:
        mixtures = load_mixture_model(model)
        config = mixtures.for_rate(source.form.rate).front_end
        front_end = Cepstra(config) if plain else mixtures.make_decodable(source.form)
        blocks = Chain(Intake(source.form, config.sample_rate), front_end).run(source.chunks())
        width = config.cepstrum_count if plain else mixtures.dimensions
        rows = [np.zeros((0, width)), *(block[:, :-1] for block in blocks)]
    with replacing(output) as file:
        np.save(file, np.concatenate(rows, dtype=np.float32))
