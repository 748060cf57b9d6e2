"""Options that several commands share."""

import contextlib
import dataclasses
import functools
import os
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import click

from asrstar.errors import AsrstarError, bad_file
from asrstar.output.formats import FORMATS
from asrstar.output.layout import MOST_COLUMNS, MOST_LINES, RULE_RANGES, SPEAKER_NAMES, Layout
from asrstar.settings.options import MOST_HYPOTHESES, PRESETS

from . import completion
from .values import Formats, Time, last_given

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
FILE = click.Path()  # the library says what is wrong with a file, in one line

EACH = "each"


def _group(*flags: Decorator) -> Decorator:
    """Options that commands take together, as one decorator. Help lists them in this order."""
    return lambda command: functools.reduce(lambda x, flag: flag(x), reversed(flags), command)


def _number_or_each(_: click.Context, __: click.Parameter, given: str | None) -> int | str | None:
    if given is None or given.lower() == EACH:
        return given and EACH
    if not given.isdecimal() or len(given) > 9 or int(given) < 1:
        raise click.BadParameter(f"Give a number from 1, or {EACH}.")
    return int(given)


model = click.option(
    "--model",
    metavar="NAME|DIR",
    shell_complete=completion.models,
    help="en-us (the default), en-neural, wav2vec2, a model's folder, or a name on Hugging Face.",
)
channels = click.option(
    "--channel",
    callback=_number_or_each,
    metavar="N|each",
    help="Use only this channel; 1 is left. With each, every channel is a speaker.",
)
_hotword = click.option(
    "--hotword", "hotwords", multiple=True, metavar="WORD", help="Favour a name; repeatable."
)
_hotwords = click.option(
    "--hotwords", "hotword_file", type=FILE, help="A file of them, one a line."
)
nbest = click.option(
    "--nbest", type=click.IntRange(1, MOST_HYPOTHESES), metavar="N", help="List alternatives."
)
language = click.option(
    "--language",
    metavar="CODE[,CODE]",
    shell_complete=completion.languages,
    help="Such as de or zh-TW, or those that occur: de,en. Default: detected.",
)
_translate = click.option("--translate", is_flag=True, help="Whisper: write it in English.")
_prompt = click.option(
    "--prompt", metavar="TEXT", help="Whisper: text whose style and spellings to follow."
)
channel = click.option(
    "--channel", type=click.IntRange(1), help="Use only this channel; 1 is left."
)
_track = click.option(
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
grammar = click.option("--grammar", type=FILE, help="JSGF, FSG, or one phrase a line.")
_preset = click.option(
    "--preset",
    type=click.Choice(PRESETS),
    default="default",
    help="Speed against errors. With Whisper, accurate takes no short cut: it encodes every frame "
    "and searches wider, in twice the time. That seldom changes much.",
)
config = click.option(
    "--config", type=FILE, help="A TOML file of settings that override the preset's."
)
_rate = click.option(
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
_start = click.option("--start", type=Time(), help="Begin here: seconds, or [H:]MM:SS[.mmm].")
_end = click.option("--end", type=Time(), help="End here. Times stay the recording's own.")
report = click.option(
    "--report", type=FILE, help="A table of the recordings, the most doubtful first: .csv or .tsv."
)
replace = click.option(
    "--replace", type=FILE, help="Lines of `heard => written`: always write one as the other."
)
hotwords = _group(_hotword, _hotwords)
span = _group(_start, _end)
language_and_prompt = _group(language, _translate, _prompt)
track_and_rate = _group(_track, _rate)
settings = _group(_preset, config)


def output_option(help: str) -> Decorator:
    """The option -o, with this help."""
    return click.option("-o", "--output", type=FILE, multiple=True, callback=last_given, help=help)


def format_option(offered: Iterable[str], several: bool = True) -> Decorator:
    """The option --format, which gives the command one string, such as "srt,md"."""
    help = "Default: by the ending of -o." + " Several, as srt,md, go into a folder." * several
    kind = Formats(tuple(offered), several)
    return click.option(
        "--format", "form", type=kind, multiple=True, callback=last_given, help=help
    )


output = output_option("A file, or a folder for one file a recording.")
form = format_option(name for name, kind in FORMATS.items() if not kind.graph)
form_with_graphs = format_option(FORMATS)
tree = click.option("--tree", is_flag=True, help="Keep the inputs' folders under -o DIR/.")
beside = click.option("--beside", is_flag=True, help="Put each result beside its recording.")
paragraphs = click.option(
    "--paragraphs", is_flag=True, help="Break txt at long pauses, as it is on a terminal."
)


def _cue_rule(name: str, metavar: str, help: str) -> Decorator:
    flag, kind = f"--{name.replace('_', '-')}", click.FloatRange(*RULE_RANGES[name])
    return click.option(flag, type=kind, metavar=metavar, help=help)


def cue_shape(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options that shape cues. The command gets them and --paragraphs as `layout`."""

    @click.option(
        "--max-line-width",
        type=click.IntRange(1, MOST_COLUMNS),
        default=Layout.max_line_width,
        metavar="N",
        help=f"Of subtitles, in columns. Default: {Layout.max_line_width}.",
    )
    @click.option(
        "--max-line-count",
        type=click.IntRange(1, MOST_LINES),
        default=Layout.max_line_count,
        metavar="N",
        help=f"Lines of a subtitle. Default: {Layout.max_line_count}.",
    )
    @click.option("--highlight-words", is_flag=True, help="Underline each word as it is spoken.")
    @_cue_rule("min_cue_seconds", "S", "The shortest subtitle.")
    @_cue_rule("max_cue_seconds", "S", "The longest subtitle. Default: 7.")
    @_cue_rule("min_cue_gap", "S", "The least time between two subtitles.")
    @_cue_rule("max_cps", "N", "The reading speed of subtitles, in characters a second.")
    @click.option(
        "--speaker-names",
        type=click.Choice(SPEAKER_NAMES, case_sensitive=False),
        default=Layout.speaker_names,
        help="Which subtitles name their speaker. Default: always.",
    )
    @functools.wraps(command)
    def with_layout(**given: Any) -> Any:
        names = {field.name for field in dataclasses.fields(Layout)} & given.keys()
        with as_wrong_usage():
            layout = Layout(**{name: given.pop(name) for name in names})
        return command(layout=layout, **given)

    return with_layout


destination = _group(output, tree, beside, paragraphs, cue_shape)


@contextlib.contextmanager
def as_wrong_usage() -> Iterator[None]:
    """Turn the block's `AsrstarError` into a usage error, whose exit status is 2."""
    try:
        yield
    except AsrstarError as error:
        raise click.UsageError(str(error)) from None


def refuse_overwriting(output: str | os.PathLike[str], inputs: Iterable[str | None]) -> None:
    """Raise an error if the output is the same file as any of the inputs."""
    if os.path.isfile(output):
        for path in filter(None, inputs):
            if os.path.exists(path) and os.path.samefile(output, path):
                raise bad_file(output, "is also an input, and would be lost. Choose another -o.")
