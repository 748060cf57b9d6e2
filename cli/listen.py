"""`asrstar listen`"""

import contextlib
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from asrstar.errors import log
from asrstar.output.formats import FORMATS
from asrstar.results import Word
from asrstar.settings.options import RequestOptions

from . import completion, options
from .captions import Captions
from .destination import Destination
from .recognition import recognizer_options

if TYPE_CHECKING:
    from asrstar.audio.stream import Audio
    from asrstar.session.session import DecodingSession

_PAUSE_SECONDS = 1.0  # a pause so long ends a line
_STREAMED = ("txt", "tsv", "ctm", "srt", "vtt", "json", "textgrid", "md", "docx", "csv", "ass")


@click.command(epilog="Example:  asrstar listen -o notes.txt")
@click.option(
    "--model",
    metavar="NAME|DIR",
    shell_complete=completion.models,
    help="Default: en-neural. Also whisper-base or en-us.",
)
@click.option("--input", "device_name", metavar="DEVICE", help="Its number, or part of its name.")
@options.output_option("Save the text here as it comes.")
@options.format_option(_STREAMED, several=False)
@options.cue_shape
@options.language_and_prompt
@options.hotwords
@options.add_lexicon
@options.grammar
@options.settings
def listen(device_name: str | None, output: str | None, form: str | None, **given: Any) -> None:
    """Write down what the microphone hears, until Ctrl-C."""
    from asrstar.audio.microphone import open_microphone
    from asrstar.models.loading import load_engine, or_offline
    from asrstar.models.registry import NEURAL_MODEL
    from asrstar.output.document import Document

    from .running import ended_by_ctrl_c

    to = Destination.choose(output, form, False, layout=given.pop("layout"))
    if to.is_folder or to.format not in _STREAMED:
        raise click.UsageError(
            f"-o must be a file in one of these formats: {', '.join(_STREAMED)}."
        )
    hotword_file, is_chosen = given.pop("hotword_file"), bool(given["model"])
    chosen = recognizer_options(given | {"model": given["model"] or NEURAL_MODEL}, hotword_file)
    options.refuse_overwriting(to.path or "", [hotword_file, *chosen.files()])
    with contextlib.ExitStack() as stack:
        audio = stack.enter_context(open_microphone(device_name, 16_000))
        chosen = chosen if is_chosen else replace(chosen, model=or_offline(NEURAL_MODEL))
        request = RequestOptions(pause=_PAUSE_SECONDS, settles=True, may_lag=True)
        session = load_engine(chosen).session(audio.form, request)
        file = sys.stdout
        if to.path:  # not atomic: what has been said must outlive a crash
            Path(to.path).parent.mkdir(parents=True, exist_ok=True)
            newline = "" if FORMATS[to.format].is_binary else None
            file = stack.enter_context(
                open(to.path, "w", encoding="utf-8", errors="surrogateescape", newline=newline)
            )
        shows_text = bool(to.path) or to.format == "txt"
        stack.enter_context(ended_by_ctrl_c(audio))
        log.info("Listening. Ctrl-C ends it.")
        words = _captioned(session, audio, Captions(sys.stdout) if shows_text else None)
        document = Document("microphone", words, session.result, layout=to.layout)
        for text in FORMATS[to.format].write(document):
            if to.path or not shows_text:
                file.write(text)
                file.flush()
    if session.failure:
        raise session.failure


def _captioned(
    session: "DecodingSession", audio: "Audio", captions: Captions | None
) -> Iterator[Word]:
    def shown(final: Iterator[Word]) -> list[Word]:
        words = list(final)
        if captions:
            ends = [utterance.words[-1] for utterance in session.utterances]
            captions.show(words, ends, session.partial() if captions.is_terminal else [])
        session.utterances.clear()
        return words

    for chunk in audio.chunks():
        yield from shown(session.feed(chunk))
        if session.failure:
            return
    yield from shown(session.finish())
