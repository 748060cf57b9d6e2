"""The Python interface."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from asrstar.audio.stream import Audio
from asrstar.decoding import Transcription
from asrstar.engine import Engine
from asrstar.options import Options, Wanted
from asrstar.results import Result, Word
from asrstar.types import PathLike


class Recognizer:
    """Transcribes and aligns speech. The arguments are the options of `asrstar decode`.

    Audio is a path, or samples as [sample] or [sample, channel]: floats from -1 to 1, or 16- or
    32-bit integers. With `tokens`, it is a CTC network's output as [frame, token]. Bad input
    raises `AsrstarError`. Threads may share a recognizer.
    """

    def __init__(
        self,
        model: PathLike | None = None,
        *,
        lexicon: PathLike | None = None,
        graph: PathLike | None = None,
        lm: PathLike | None = None,
        grammar: PathLike | None = None,
        classes: PathLike | None = None,
        lm_command: str | None = None,
        hotwords: Iterable[str] = (),
        isolated: bool = False,
        preset: str = "default",
        config: PathLike | Mapping[str, Any] | None = None,
        search: str = "block",
        adapt: bool = False,
        tokens: PathLike | Sequence[str] | None = None,
        device: str = "cpu",
    ) -> None:
        options = Options(
            model=_name(model),
            lexicon=_name(lexicon),
            graph=_name(graph),
            lm=_name(lm),
            grammar=_name(grammar),
            classes=_name(classes),
            lm_command=lm_command,
            hotwords=(hotwords,) if isinstance(hotwords, str) else tuple(hotwords),
            isolated=isolated,
            preset=preset,
            config=config,
            search=search,
            adapt=adapt,
            tokens=_name(tokens) if isinstance(tokens, str | os.PathLike | None) else tuple(tokens),
            device=device,
        )
        self._engine = Engine(options)

    def transcribe(
        self, audio: PathLike | ArrayLike, sample_rate: int = 16_000, *, nbest: int | None = None
    ) -> Result:
        """The words of a recording, with times and confidences. A file gives its own rate."""
        source = self._open(audio, sample_rate)
        words, transcription = self._engine.transcribe(source, Wanted(confidence=True, nbest=nbest))
        return transcription.result(tuple(_or_failure(words, transcription)), source.seconds)

    def stream(self, chunks: Iterable[ArrayLike], sample_rate: int = 16_000) -> Iterator[Word]:
        """The words of live audio, each as soon as it is settled. They have no confidence."""
        source = self._engine.take(chunks, sample_rate, live=True)
        return _or_failure(*self._engine.transcribe(source, Wanted()))

    def align(self, audio: PathLike | ArrayLike, text: str, sample_rate: int = 16_000) -> Result:
        """Each word of `text`, with its times and phones."""
        return self._engine.align(self._open(audio, sample_rate), text)

    def _open(self, audio: PathLike | ArrayLike, sample_rate: int) -> Audio:
        if isinstance(audio, str | os.PathLike):
            return self._engine.open(os.fspath(audio))
        return self._engine.take([audio], sample_rate)


def _or_failure(words: Iterator[Word], transcription: Transcription) -> Iterator[Word]:
    yield from words
    if transcription.failure:
        raise transcription.failure


def _name(path: PathLike | None) -> str | None:
    return None if path is None else os.fspath(path)
