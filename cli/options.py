"""Options that several commands share."""

import os
from collections.abc import Iterable

import click

from asrstar.errors import bad_file
from asrstar.output.formats import FORMATS
from asrstar.settings.options import MOST_HYPOTHESES, PRESETS

FILE = click.Path()  # the library says what is wrong with a file, in one line

EACH = "each"


def _number_or_each(_: click.Context, __: click.Parameter, given: str | None) -> int | str | None:
    if given is None or given.lower() == EACH:
        return given and EACH
    if not given.isdecimal() or int(given) < 1:
        raise click.BadParameter(f"Give a number from 1, or {EACH}.")
    return int(given)


model = click.option(
    "--model",
    metavar="NAME|DIR",
    help="en-us (the default), en-neural, wav2vec2, a model's folder, or a name on Hugging Face.",
)
channels = click.option(
    "--channel",
    callback=_number_or_each,
    metavar="N|each",
    help="Use only this channel; 1 is left. With each, every channel is a speaker.",
)
hotword = click.option(
    "--hotword", "hotwords", multiple=True, metavar="WORD", help="Favour a name; repeatable."
)
hotwords = click.option("--hotwords", "hotword_file", type=FILE, help="A file of them, one a line.")
nbest = click.option(
    "--nbest", type=click.IntRange(1, MOST_HYPOTHESES), metavar="N", help="List alternatives."
)
language = click.option(
    "--language",
    metavar="CODE[,CODE]",
    help="Whisper: such as de, or those that occur: de,en. Default: detected.",
)
translate = click.option("--translate", is_flag=True, help="Whisper: write it in English.")
prompt = click.option(
    "--prompt", metavar="TEXT", help="Whisper: text whose style and spellings to follow."
)
channel = click.option(
    "--channel", type=click.IntRange(1), help="Use only this channel; 1 is left."
)
track = click.option(
    "--track",
    type=click.IntRange(1),
    metavar="N",
    help="Of several sound tracks. Default: the file's.",
)
add_lexicon = click.option(
    "--add-lexicon", type=FILE, help="More words and pronunciations, besides the dictionary's."
)
listing = click.option(
    "--list", "listing", type=FILE, help="A manifest, a wav.scp, or one path a line."
)
lexicon = click.option(
    "--lexicon", type=FILE, help="A pronouncing dictionary, in place of the default."
)
preset = click.option(
    "--preset", type=click.Choice(PRESETS), default="default", help="Speed against accuracy."
)
config = click.option(
    "--config", type=FILE, help="A TOML file of settings that override the preset's."
)
rate = click.option(
    "--rate", type=click.IntRange(4000, 768_000), metavar="HZ", help="Of raw 16-bit mono PCM."
)
tokens = click.option(
    "--tokens", type=FILE, help="A CTC network's tokens; the inputs are its .npy emissions."
)
device = click.option("--device", default="cpu", help="Where a neural model runs, such as cuda.")
jobs = click.option(
    "--jobs", "-j", type=click.IntRange(1, 1024), metavar="N", help="Default: all cores."
)
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
output = click.option(
    "-o", "--output", type=FILE, help="A file, or a folder for one file a recording."
)
form = click.option(
    "--format",
    "form",
    type=click.Choice(list(FORMATS), case_sensitive=False),
    help="Default: by the ending of -o.",
)


def refuse_overwriting(output: str | os.PathLike[str], inputs: Iterable[str | None]) -> None:
    if os.path.isfile(output):
        for path in filter(None, inputs):
            if os.path.exists(path) and os.path.samefile(output, path):
                raise bad_file(output, "is also an input, and would be lost. Choose another -o.")
