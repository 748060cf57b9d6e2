"""Live text. On a terminal, partial words are dimmed and rewritten in place."""

import shutil
from typing import TextIO

from asrstar.output.breaks import columns
from asrstar.transcript import Word, running_text

_CLEAR_LINE, _DIM, _PLAIN = "\r\033[K", "\033[2m", "\033[0m"


class Captions:
    """Writes live words to a stream, a line for each utterance."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self.is_terminal = stream, stream.isatty()
        self._line = ""  # the final words of the current line
        self._last: Word | None = None

    def show(self, final: list[Word], line_ends: list[Word], partial: list[Word]) -> None:
        """A line ends after each of `line_ends`, which became final now or before."""
        room = shutil.get_terminal_size().columns - 1
        if self._last in line_ends:
            self._end_line()
        for word in final:
            text = word.before + word.word + word.after
            # Only one row can be rewritten, so the partial words must find room in it.
            if self.is_terminal and columns(self._line + text) > room * 3 // 4:
                self._end_line()
            text = text if self._line else text.lstrip()
            self._line, self._last = self._line + text, word
            if not self.is_terminal:
                self._stream.write(text)
            if word in line_ends:
                self._end_line()
        if self.is_terminal:
            tail = running_text(partial)
            while tail and columns(f"{self._line} {tail}") > room:
                tail = tail[1:]
            space = " " if self._line and tail else ""
            dimmed = f"{space}{_DIM}{tail}{_PLAIN}" if tail else ""
            self._stream.write(_CLEAR_LINE + self._line + dimmed)
        self._stream.flush()

    def _end_line(self) -> None:
        if self._line:
            self._stream.write(f"{_CLEAR_LINE}{self._line}\n" if self.is_terminal else "\n")
        self._line = ""
