"""`asrstar download`"""

import click

from . import completion


@click.command(epilog="Example:  asrstar download whisper-base en-neural")
@click.argument(
    "models", nargs=-1, required=True, metavar="MODEL...", shell_complete=completion.models
)
def download(models: tuple[str, ...]) -> None:
    """Fetch all that these models need, for a machine that will be offline."""
    from asrstar.models.loading import fetch_model

    for model in models:
        click.echo(f"{model}\t{fetch_model(model)}")
