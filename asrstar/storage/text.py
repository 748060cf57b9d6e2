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
from asrstar.storage import code_pages
from asrstar.storage.paths import PathLike

LONGEST_LINE = 16_000_000  # characters; a whole book may be one line
_SAMPLE = 1 << 16
_DECOMPRESSORS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip,
    b"\xfd7zXZ": lzma,
    **{b"BZh%d1AY" % level: bz2 for level in range(1, 10)},
}
_AS_ARPA = "Give the ARPA file that it was made from."
_AS_TEXT = "Save it as plain text, or a table as CSV."
_OTHER_FORMATS = {
    b"mmap lm http": f"is a binary language model of KenLM. {_AS_ARPA}",
    b"SRILM_BINARY": f"is a binary language model of SRILM. {_AS_ARPA}",
    b"blmt ": f"is a binary language model of IRSTLM. {_AS_ARPA}",
    b"Qblmt ": f"is a binary language model of IRSTLM. {_AS_ARPA}",
    b"\0B<ConstArpaLm>": f"is a binary language model of Kaldi (G.carpa). {_AS_ARPA}",
    b"Trie Language Model": "is Sphinx's binary language model. Give it unpacked, to --lm.",
    **dict.fromkeys(
        (b"\x11\0\0\0Darpa Trigram LM", b"\0\0\0\x11Darpa Trigram LM"),
        "is a binary language model in Sphinx's DMP format. Make it ARPA with sphinx_lm_convert.",
    ),
    b"\xd6\xfd\xb2\x7e": "is a binary OpenFst graph. Give the ARPA file or the grammar itself.",
    b"ooBinaryFile": "is a binary Praat file. Save the TextGrid as a text file.",
    b"PK\x03\x04": f"is a zip archive, or a Word or Excel file. {_AS_TEXT}",
    b"\xd0\xcf\x11\xe0": f"is a Word or Excel file. {_AS_TEXT}",
    b"%PDF-": "is a PDF. Take its text out with pdftotext.",
    b"{\\rtf": f"is in Rich Text Format. {_AS_TEXT}",
    b"\x28\xb5\x2f\xfd": "is compressed with Zstandard. Unpack it, or use gzip, bzip2 or xz.",
    b"7z\xbc\xaf": "is a 7-Zip archive. Unpack it.",
    b"\x04\x22\x4d\x18": "is compressed with LZ4. Unpack it, or use gzip, bzip2 or xz.",
    b"\n\x0e\n\x05<unk>": "is a SentencePiece model. Give the .vocab file beside it.",
    b"ASRSTAR\n": "is a compiled file of asrstar. Give a graph to --graph, a folder to --model.",
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*[mK]")
_UNDECODED = re.compile("[\udc80-\udcff]+")
_INVISIBLE = re.compile("[\ufeff\u200b\u00ad]")


def read_lines(path: PathLike, invisible: bool = False) -> Iterator[tuple[int, str]]:
    """Each line's number and its text without the ending. "-" is standard input.

    Characters of no width are dropped, unless `invisible` keeps them.
    """
    with _decoded(path) as text:
        warned = False
        for number, line in enumerate(iter(lambda: text.readline(LONGEST_LINE + 1), ""), 1):
            if len(line) > LONGEST_LINE:
                problem = f"is longer than {LONGEST_LINE:,} characters. Break it into lines."
                raise bad_file(path, problem, number)
            if "\0" in line:
                raise bad_file(path, "is not text. Save it as plain UTF-8 text.", number)
            if "\x1b" in line:  # copied from a terminal
                line = _COLOUR_CODE.sub("", line)
            if not line.isascii():
                line, repairs = _UNDECODED.subn(_from_windows_1252, line)
                if repairs and not warned:
                    _warn_guess(path, "Windows-1252")
                    warned = True
                line = line.lstrip("\ufeff") if invisible else visible(line)
                line = unicodedata.normalize("NFC", line)
            yield number, line.rstrip("\n\x1a")


def read_verbatim(path: PathLike, limit: int) -> str:
    """A whole file of at most `limit` characters, with each as it is and lines of any length."""
    pieces, size = [], 0
    with _decoded(path) as text:
        while piece := text.read(1 << 20):
            size += len(piece)
            if size > limit:
                raise bad_file(path, f"is longer than {limit:,} characters. Split or shorten it.")
            if "\0" in piece:
                raise bad_file(path, "is not text. Save it as plain UTF-8 text.")
            pieces.append(piece)
    whole, repairs = _UNDECODED.subn(_from_windows_1252, "".join(pieces))
    if repairs:
        _warn_guess(path, "Windows-1252")
    return whole


@contextlib.contextmanager
def _decoded(path: PathLike) -> Iterator[io.TextIOWrapper]:
    try:
        with _open(path) as raw:
            encoding = _encoding(raw.peek(_SAMPLE)[:_SAMPLE], path)
            yield io.TextIOWrapper(raw, encoding, errors="surrogateescape")
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile):
        raise bad_file(path, "the compressed data is cut off or damaged. Copy it again.") from None
    except UnicodeError:
        raise bad_file(path, "is not valid text. Save it as UTF-8.") from None
    except OSError as error:
        raise unreadable(path, error) from None


def visible(text: str) -> str:
    """The text without characters of no width. A soft hyphen at a line's end becomes a hyphen."""
    return _INVISIBLE.sub("", text.replace("\u00ad\n", "-\n"))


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
    for mark, problem in _OTHER_FORMATS.items():
        if sample.startswith(mark):
            raise bad_file(path, problem)
    for mark, encoding in _MARKS.items():
        if sample.startswith(mark):
            return encoding
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 16 and min(even, odd) * 8 < max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8" if sample.isascii() or b"\0" in sample else _code_page(sample, path)


def _code_page(sample: bytes, path: PathLike) -> str:
    """The encoding of a text of bytes. In "utf-8", stray ones are then read as Windows-1252."""
    # The sample may end inside a character, which this decoder holds back.
    decoded = codecs.getincrementaldecoder("utf-8")("surrogateescape").decode(sample)
    runs = list(map(len, _UNDECODED.findall(decoded)))
    # Latin text has a few accents among ASCII letters, on which a detector guesses badly.
    # Another alphabet shows as whole words that are not UTF-8.
    words = [length for length in runs if length > 3]
    if len(words) > 1 and sum(words) > sum(runs) / 4:
        import charset_normalizer

        if guess := charset_normalizer.from_bytes(sample).best():
            _warn_guess(path, guess.encoding)
            return guess.encoding
    is_mostly_stray = 2 * sum(runs) > sum(not sign.isascii() for sign in decoded)
    if is_mostly_stray and (page := code_pages.latin_code_page(sample)) != code_pages.WESTERN:
        _warn_guess(path, code_pages.NAMES[page])
        return page
    return "utf-8"


def _from_windows_1252(undecoded: re.Match[str]) -> str:
    return undecoded[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _warn_guess(path: PathLike, encoding: str) -> None:
    log.warning(
        "%s is not UTF-8; read as %s. If letters look wrong, save it as UTF-8.", path, encoding
    )
