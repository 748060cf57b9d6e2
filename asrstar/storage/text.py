"""The one reader of users' text files: any usual encoding, line ending and compression."""

import bz2
import codecs
import contextlib
import gzip
import io
import lzma
import re
import sys
import unicodedata
import zlib
from collections.abc import Iterator
from typing import Any

from asrstar.errors import bad_file, log, unreadable
from asrstar.types import PathLike

LONGEST_LINE = 16_000_000  # characters; a whole book may be one line
_SAMPLE = 1 << 16
_DECOMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"\xfd7zXZ": lzma, b"BZh91AY": bz2}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UNDECODED = re.compile("[\udc80-\udcff]+")
_INVISIBLE = re.compile("[\ufeff\u200b\u00ad]")


def read_lines(path: PathLike) -> Iterator[tuple[int, str]]:
    """Each line's number and its text without the ending. "-" is standard input."""
    try:
        with _open(path) as raw:
            encoding = _encoding(raw.peek(_SAMPLE)[:_SAMPLE], path)
            text = io.TextIOWrapper(raw, encoding, errors="surrogateescape")
            warned = False
            for number, line in enumerate(iter(lambda: text.readline(LONGEST_LINE + 1), ""), 1):
                if len(line) > LONGEST_LINE:
                    problem = f"is longer than {LONGEST_LINE:,} characters. Break it into lines."
                    raise bad_file(path, problem, number)
                if "\0" in line:
                    raise bad_file(path, "is not text. Save it as plain UTF-8 text.", number)
                if not line.isascii():
                    line, repairs = _UNDECODED.subn(_from_windows_1252, line)
                    if repairs and not warned:
                        _warn_guess(path, "Windows-1252")
                        warned = True
                    line = unicodedata.normalize("NFC", _INVISIBLE.sub("", line))
                yield number, line.rstrip("\n\x1a")
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile):
        raise bad_file(path, "the compressed data is cut off or damaged. Copy it again.") from None
    except UnicodeError:
        raise bad_file(path, "is not valid text. Save it as UTF-8.") from None
    except OSError as error:
        raise unreadable(path, error) from None


def read_text(path: PathLike, limit: int = 64_000_000) -> str:
    """A whole file of at most `limit` characters."""
    lines, size = [], 0
    for _, line in read_lines(path):
        size += len(line) + 1
        if size > limit:
            raise bad_file(path, f"is longer than {limit:,} characters. Split or shorten it.")
        lines.append(line)
    return "\n".join(lines)


@contextlib.contextmanager
def _open(path: PathLike) -> Iterator[Any]:
    source = sys.stdin.fileno() if path == "-" else path
    raw: Any
    with open(source, "rb", buffering=_SAMPLE, closefd=path != "-") as raw:
        start = raw.peek(8)
        module = next(
            (kind for mark, kind in _DECOMPRESSORS.items() if start.startswith(mark)), None
        )
        yield io.BufferedReader(module.open(raw), _SAMPLE) if module else raw


def _encoding(sample: bytes, path: PathLike) -> str:
    for mark, encoding in _MARKS.items():
        if sample.startswith(mark):
            return encoding
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 16 and min(even, odd) * 8 < max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    # Western text has a few accents among ASCII letters, on which a detector guesses badly.
    # Another alphabet shows as whole words that are not UTF-8.
    decoded = sample.decode(errors="surrogateescape")
    if b"\0" not in sample and sum(len(run) > 3 for run in _UNDECODED.findall(decoded)) > 1:
        import charset_normalizer

        if guess := charset_normalizer.from_bytes(sample).best():
            _warn_guess(path, guess.encoding)
            return guess.encoding
    return "utf-8"


def _from_windows_1252(undecoded: re.Match[str]) -> str:
    return undecoded[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _warn_guess(path: PathLike, encoding: str) -> None:
    log.warning(
        "%s is not UTF-8; read as %s. If letters look wrong, save it as UTF-8.", path, encoding
    )
