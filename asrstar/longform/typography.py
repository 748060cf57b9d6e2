"""One style for a recording's text, whatever each window's decoding happened to choose."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from asrstar.batch.scheduler import Step
from asrstar.kernels.types import Floats
from asrstar.output.breaks import UNPUNCTUATED_PAUSE, ends_in_mark
from asrstar.session.session import Decoder, FinalizedChunk
from asrstar.text.chinese import CHINESE, in_script
from asrstar.transcript import Hypothesis, Word
from asrstar.vad.frames import exact


class Typesetter:
    """A `Decoder` that passes on another's words, with Chinese in one script.

    In a script without spaces, it also puts a space at a pause that has no mark.
    """

    def __init__(self, decoder: Decoder, script: str | None) -> None:
        """`script` is one that `chinese_script` gives. With None, the signs stay as they are."""
        self._decoder, self._script = decoder, script
        self._last: Word | None = None  # of the final words

    def feed(self, samples: Floats) -> Iterator[FinalizedChunk | Step]:
        return map(self._styled_chunk, self._decoder.feed(samples))

    def finish(self, seconds: float) -> Iterator[FinalizedChunk | Step]:
        return map(self._styled_chunk, self._decoder.finish(seconds))

    def partial(self) -> list[Word]:
        return self._styled(self._decoder.partial())

    def close(self) -> None:
        """Stop the other decoder's threads, if it has any."""
        if close := getattr(self._decoder, "close", None):
            close()

    def _styled_chunk(self, chunk: FinalizedChunk | Step) -> FinalizedChunk | Step:
        if isinstance(chunk, Step) or not chunk.words:
            return chunk
        words, alternatives = self._styled(chunk.words), chunk.alternatives
        self._last = words[-1]
        if self._script and any(word.language in CHINESE for word in words):
            texts = in_script([entry.text for entry in alternatives], self._script)
            best_of_each: dict[str, Hypothesis] = {}
            for text, entry in zip(texts, alternatives):
                best_of_each.setdefault(text, replace(entry, text=text))
            alternatives = list(best_of_each.values())
        return chunk._replace(words=words, alternatives=alternatives)

    def _styled(self, words: Sequence[Word]) -> list[Word]:
        styled = list(map(_apart_from, [self._last, *words], words))
        chinese = [at for at, word in enumerate(styled) if word.language in CHINESE]
        if self._script and chinese:
            texts = in_script([styled[at].word for at in chinese], self._script)
            for at, text in zip(chinese, texts):
                styled[at] = replace(styled[at], word=text)
        return styled


def _apart_from(earlier: Word | None, word: Word) -> Word:
    """The word, with a space before it if nothing else shows the pause after the earlier one."""
    if earlier is None or word.before:
        return word
    has_paused = exact((word.start or 0) - (earlier.end or 0)) > UNPUNCTUATED_PAUSE
    return replace(word, before=" ") if has_paused and not ends_in_mark(earlier) else word
