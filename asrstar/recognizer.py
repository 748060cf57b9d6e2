"""The Python interface."""

import contextlib
import itertools
import os
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import IO, TYPE_CHECKING, Any, Literal

from numpy.typing import ArrayLike

from asrstar.audio.inputs import Sounds
from asrstar.errors import AsrstarError
from asrstar.models.loading import load_engine, shared_engine
from asrstar.output.segments import segments_of
from asrstar.results import Result, Segment, Word
from asrstar.session.engine import Engine
from asrstar.session.runner import AnySession, RecordingRun
from asrstar.settings.options import MOST_PHRASES, Options, RequestOptions, Span
from asrstar.storage.paths import PathLike
from asrstar.storage.text import read_text
from asrstar.tasks.call import Call
from asrstar.text.cues import without_cues
from asrstar.text.replacements import Replacements

if TYPE_CHECKING:
    from asrstar.session.speakers import Speakers

AudioLike = PathLike | IO[bytes] | ArrayLike | tuple[Any, Any]
Progress = Callable[[float, Any], object]  # the seconds done, and the total or None


class Recognizer:
    """Transcribes and aligns speech. The arguments are the options of `asrstar decode`.

    Audio is a path, an open binary file, or samples as [sample] or [sample, channel]: floats from
    -1 to 1, or 16- or 32-bit integers. With `tokens`, it is a CTC network's output as
    [frame, token]. Bad input raises `AsrstarError`. Threads may share a recognizer, and a process
    pool may be passed one.
    """

    def __init__(
        self,
        model: PathLike | None = None,
        *,
        lexicon: PathLike | None = None,
        add_lexicon: PathLike | None = None,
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
        language: str | None = None,
        translate: bool = False,
        prompt: str | None = None,
        recheck: PathLike | None = None,
        speakers: int | Literal["auto"] | None = None,
        voices: Mapping[str, PathLike] | None = None,
        voice_model: PathLike | None = None,
    ) -> None:
        is_file = isinstance(tokens, str | os.PathLike | None)
        options = Options(
            model=_name(model),
            lexicon=_name(lexicon),
            add_lexicon=_name(add_lexicon),
            graph=_name(graph),
            lm=_name(lm),
            grammar=_name(grammar),
            classes=_name(classes),
            lm_command=lm_command,
            hotwords=_texts(hotwords, "hotwords"),
            isolated=isolated,
            preset=preset,
            config=dict(config) if isinstance(config, Mapping) else _name(config),
            search=search,
            adapt=adapt,
            tokens=_name(tokens) if is_file else _texts(tokens, "tokens"),
            device=device,
            language=language,
            translate=translate,
            prompt=prompt,
            recheck=_name(recheck),
        )
        self._speakers: Speakers | None = None
        if speakers is not None or voices or voice_model:
            count = "auto" if speakers is None else speakers
            self._speakers = _speakers(count, voices or {}, _name(voice_model))
        self._engine = load_engine(options)
        self._recipe = options.with_absolute_paths(), os.urandom(8).hex()

    def __getstate__(self) -> tuple[Any, ...]:
        """Another process is sent the options, and loads the models once for all its tasks."""
        return self._recipe, self._speakers

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._recipe, self._speakers = state
        self._engine = shared_engine(*self._recipe)

    def transcribe(
        self,
        audio: AudioLike,
        sample_rate: int = 16_000,
        *,
        nbest: int | None = None,
        language: str | None = None,
        prompt: str | None = None,
        translate: bool | None = None,
        hotwords: Iterable[str] | None = None,
        speakers: int | Literal["auto"] | None = None,
        channel: int | Literal["each"] | None = None,
        track: int | None = None,
        start: float | None = None,
        end: float | None = None,
        jobs: int | None = None,
        progress: Progress | None = None,
        replace: Mapping[str, str] | None = None,
    ) -> Result:
        """The words of a recording, with times and confidences. A file gives its own rate.

        The keywords are for this call alone, and None is the recognizer's own value. `hotwords`
        add to its own. `progress` is called with the seconds done and the total, if that is known;
        an exception from it stops the work. `replace` maps phrases to what is always to be written
        for them.
        """
        request = _request(language, prompt, translate, hotwords, jobs, nbest)
        call = Call(audio, sample_rate, channel, track, Span.of(start, end), progress)
        return call.result_of(self._recognising(call, request, speakers, replace))

    def segments(
        self,
        audio: AudioLike,
        sample_rate: int = 16_000,
        *,
        language: str | None = None,
        prompt: str | None = None,
        translate: bool | None = None,
        hotwords: Iterable[str] | None = None,
        speakers: int | Literal["auto"] | None = None,
        channel: int | Literal["each"] | None = None,
        track: int | None = None,
        start: float | None = None,
        end: float | None = None,
        jobs: int | None = None,
        progress: Progress | None = None,
        replace: Mapping[str, str] | None = None,
    ) -> Generator[Segment, None, None]:
        """As `transcribe`, but each segment as it is ready: with `speakers`, all at the end.

        Leaving the loop early stops the work.
        """
        request = _request(language, prompt, translate, hotwords, jobs, None)
        call = Call(audio, sample_rate, channel, track, Span.of(start, end), progress)
        return _segments(self._recognising(call, request, speakers, replace))

    def stream(self, chunks: Iterable[ArrayLike], sample_rate: int = 16_000) -> Iterator[Word]:
        """The words of live audio, each as soon as it is settled."""
        inputs = self._engine.inputs
        arrays: Iterable[Any] = chunks
        # Taken apart, one array would pass for chunks of a sample each.
        is_array = hasattr(chunks, "shape") and len(chunks.shape) < 3 and not _are_rows(chunks)
        is_list = isinstance(chunks, Iterable) and not isinstance(chunks, str | bytes | bytearray)
        if is_array or not is_list:
            arrays = [inputs.chunk(chunks)]
        session = self._engine.session(inputs.form(sample_rate, True), RequestOptions(settles=True))
        return _or_failure(session, session.run(map(inputs.chunk, arrays)))

    def session(
        self,
        sample_rate: int = 16_000,
        *,
        hotwords: Iterable[str] = (),
        phrases: Iterable[str] = (),
        nbest: int | None = None,
        confidence: bool = False,
        pause: float = 0.5,
        language: str | None = None,
        translate: bool | None = None,
        prompt: str | None = None,
    ) -> "Session":
        """For live audio that you push. Any number of sessions may run on one recognizer.

        With `phrases`, nothing else is recognised. An utterance ends after `pause` seconds without
        a word. With `confidence` or `nbest`, its words are all given then.
        """
        request = RequestOptions(
            confidence=confidence,
            nbest=nbest,
            hotwords=_texts(hotwords, "hotwords"),
            phrases=_texts(phrases, "phrases"),
            pause=pause,
            language=language,
            translate=translate,
            prompt=prompt,
            settles=True,
        )
        return Session(self._engine, sample_rate, request)

    def align(
        self,
        audio: AudioLike,
        text: str | os.PathLike[str],
        sample_rate: int = 16_000,
        *,
        channel: int | None = None,
        track: int | None = None,
        start: float | None = None,
        end: float | None = None,
        progress: Progress | None = None,
    ) -> Result:
        """Each word of `text`, or of the file that it names, with its times and phones."""
        if not isinstance(text, str | os.PathLike):
            raise AsrstarError("The text to align must be a string, or a file's path.")
        name: PathLike = "the text"
        if not isinstance(text, str) or (os.path.splitext(text)[1] and os.path.isfile(text)):
            name, text = text, read_text(text)
        call = Call(audio, sample_rate, channel, track, Span.of(start, end), progress)
        if call.each_channel:
            raise AsrstarError("A text is aligned with one channel. Give its number.")
        spoken = without_cues(text, name)
        return call.result_of(call.open(self._engine).aligning(lambda: spoken))

    def _recognising(
        self, call: Call, request: RequestOptions, count: int | str | None, phrases: Any
    ) -> RecordingRun:
        replacements = None if phrases is None else Replacements.of(phrases)
        speakers, is_rechecked = self._speakers_for(count), bool(self._recipe[0].recheck)
        is_plain = not request.nbest and isinstance(self._engine.inputs, Sounds)
        if (call.each_channel or speakers) and not is_plain:
            raise AsrstarError('speakers and channel="each" do not go with nbest or tokens.')
        run = call.open(self._engine).replacing(replacements)
        return run.recognising(request, call.each_channel, speakers, is_rechecked)

    def _speakers_for(self, count: int | str | None) -> "Speakers | None":
        if count is None:
            return self._speakers
        own = self._speakers
        asked = _speakers(count, {}, own.model if own else None)
        return replace(own, count=asked.count) if own else asked


class Session:
    """One live recording, from `Recognizer.session`. Use it from one thread at a time."""

    def __init__(self, engine: Engine, sample_rate: int, request: RequestOptions) -> None:
        self._inputs = engine.inputs
        self._session = engine.session(engine.inputs.form(sample_rate, True), request)

    @property
    def utterances(self) -> tuple[Result, ...]:
        """Those that the last `feed`, `finish` or `reset` ended. Each `duration` is where."""
        return tuple(self._session.utterances)

    def feed(self, samples: ArrayLike) -> list[Word]:
        """Take more audio, and return the words that have just settled."""
        return self._finalized(self._session.feed(self._inputs.chunk(samples)))

    def partial(self) -> list[Word]:
        """The best guess at the words that have not settled. Asking changes no result."""
        return self._session.partial()

    def finish(self) -> list[Word]:
        """End the recording, and return its last words."""
        return self._finalized(self._session.finish())

    def reset(self) -> list[Word]:
        """As `finish`, but more audio may follow. It is heard afresh, and its times count on."""
        words = self.finish()
        self._session.reset()
        return words

    def _finalized(self, words: Iterator[Word]) -> list[Word]:
        self._session.utterances.clear()
        return list(_or_failure(self._session, words))


def _request(
    language: Any, prompt: Any, translate: Any, hotwords: Any, jobs: Any, nbest: int | None
) -> RequestOptions:
    listed = () if hotwords is None else _texts(hotwords, "hotwords")
    given = {"language": language, "translate": translate, "prompt": prompt, "jobs": jobs}
    return RequestOptions(confidence=True, nbest=nbest, hotwords=listed, **given)


def _speakers(count: int | str, voices: Any, model: str | None) -> "Speakers":
    from asrstar.session.speakers import MOST_SPEAKERS, Speakers

    if not isinstance(voices, Mapping) or len(voices) > MOST_SPEAKERS:
        raise AsrstarError(f"voices must map at most {MOST_SPEAKERS} names to their recordings.")
    return Speakers.of(count, {name: _name(path) or "" for name, path in voices.items()}, model)


def _segments(run: RecordingRun) -> Generator[Segment, None, None]:
    with contextlib.closing(_or_failure(run.session, run.words())) as words:
        yield from segments_of(words)


def _or_failure(session: AnySession, words: Iterator[Word]) -> Generator[Word, None, None]:
    yield from words
    if session.failure:
        raise session.failure


def _are_rows(array: Any) -> bool:
    """Whether each row of an array is a chunk of samples, as after a reshape."""
    return len(array.shape) == 2 and array.shape[1] > 64


def _name(path: Any) -> str | None:
    if not isinstance(path, str | bytes | os.PathLike | None):
        raise AsrstarError(f"A {type(path).__name__} was given in place of a file. Pass its path.")
    return None if path is None else os.fsdecode(path)


def _texts(texts: Any, name: str) -> tuple[str, ...]:
    is_list = isinstance(texts, Iterable) and not isinstance(texts, str)
    listed = tuple(itertools.islice(texts, MOST_PHRASES + 1)) if is_list else (texts,)
    if not all(isinstance(text, str) for text in listed):
        raise AsrstarError(f"{name} must be a string, or a list of strings.")
    return listed
