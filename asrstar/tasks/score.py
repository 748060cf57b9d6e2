"""The words alone of a folder's transcripts, whichever of our formats each is in. For `score`."""

import html
import json
import os
import re
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from asrstar.corpus.folders import Kind, entries_in, warn_of_skipped
from asrstar.corpus.nist import TimedText
from asrstar.corpus.pairing import Texts, plain_text
from asrstar.corpus.transcripts import ListedText, read_transcripts
from asrstar.errors import bad_file
from asrstar.output.json_reader import document_of, read_results
from asrstar.output.json_writer import VERSION
from asrstar.output.reading_back import csv_passages, docx_passages
from asrstar.settings.options import RequestOptions
from asrstar.storage.text import read_text
from asrstar.text import ass

Reader = Callable[[Path], ListedText | None]  # None: it has our ending, but is something else

_NUMBERED = re.compile(r"\bSpeaker \d+:")
_LABEL = re.compile(r"^((?:[^\s:]+ ){0,3}[^\s:]+):(?: |$)", re.MULTILINE)
_PARAGRAPH = re.compile(r"^\*\*\d+(?::\d\d)+(?:\\.|[^*\\])*\*\* (.*)", re.MULTILINE)
_PAGE_CONTENT = re.compile(r'<script id="content" type="application/json">(.*?)</script>')
_OLD_PAGE_WORD = re.compile(r"<span [^<>]*data-start=[^<>]*>([^<]*)</span>")
_LONGEST_PAGE = 2_000_000_000  # characters, with the sound


def folder_texts(folder: str, is_reference: bool) -> Texts:
    """By each file's path in the folder, without its ending.

    Of a recording's several files, a typed text comes first as a reference, and JSON as a result.
    """
    order = [".txt", *_READERS] if is_reference else [*_READERS]
    files: dict[str, list[Path]] = defaultdict(list)
    for path, _ in entries_in(Path(folder), Kind(_READERS)):
        files[path.relative_to(folder).with_suffix("").as_posix()].append(path)
    by_id, skipped = {}, []
    for name, paths in files.items():
        paths.sort(key=lambda path: order.index(path.suffix.lower()))
        read = (_READERS[path.suffix.lower()](path) for path in paths)
        if transcript := next(filter(None, read), None):
            by_id[name] = transcript._replace(speaker=os.path.dirname(name) or transcript.speaker)
        else:
            skipped += paths
    warn_of_skipped(skipped, "is not one recording's transcript")
    if not by_id:
        raise bad_file(folder, "has no transcripts. Give a folder with a file for each recording.")
    return Texts(folder, by_id)


def _text_of(path: Path, limit: int = 64_000_000) -> str:
    return read_text(path, limit).replace("\u200f", "")


def _json(path: Path) -> ListedText | None:
    if '"words"' not in _text_of(path) or len(documents := read_results(path)) > 1:
        return None
    result, timed = documents[0].result(), documents[0].timed_words()
    return ListedText(result.text, pieces=tuple(TimedText(a, b, word.word) for a, b, word in timed))


def _timed(path: Path) -> ListedText:
    """A call's channels are one text here, in order of time."""
    sides = read_transcripts(path).values()
    pieces = sorted((piece for side in sides for piece in side.pieces), key=lambda x: x.start)
    return ListedText(" ".join(piece.text or "" for piece in pieces), pieces=tuple(pieces))


def _plain(path: Path) -> ListedText:
    return ListedText(_without_labels(plain_text(_each_cue_once(_text_of(path)), path)))


def _tsv(path: Path) -> ListedText | None:
    """With alternatives, there are several lines of one id, and the first is the result."""
    rows = [line.split("\t") for line in _text_of(path).splitlines() if line.strip()]
    if not rows or any(len(row) != 2 or row[0] != rows[0][0] for row in rows):
        return None
    return ListedText(_without_labels(rows[0][1]))


def _csv(path: Path) -> ListedText | None:
    tables = csv_passages(path)
    if tables is None or len(tables) > 1:
        return None
    return ListedText(" ".join(row.text for rows in tables.values() for row in rows))


def _docx(path: Path) -> ListedText:
    return ListedText("\n".join(paragraph.text for paragraph in docx_passages(path)))


def _markdown(path: Path) -> ListedText | None:
    text = _text_of(path)
    paragraphs = _PARAGRAPH.findall(text)
    is_empty = re.fullmatch(r"# .*\s*(\*\(Not transcribed.*\s*)*", text)
    if not paragraphs and not (is_empty and path.stem.lower() != "readme"):
        return None
    return ListedText(re.sub(r"\\(.)", r"\1", "\n".join(paragraphs)))


def _page(path: Path) -> ListedText | None:
    with path.open(encoding="utf-8", errors="replace") as file:
        page = file.read(_LONGEST_PAGE)
    if content := _PAGE_CONTENT.search(page):
        try:
            items = [item for item in json.loads(content[1])["items"] if "word" in item]
        except (ValueError, KeyError, TypeError, RecursionError):
            raise bad_file(path, "the page's words are damaged. Make it again.") from None
        return ListedText(
            document_of({"words": items, "version": VERSION}, str(path)).result().text
        )
    words = map(html.unescape, _OLD_PAGE_WORD.findall(page))
    return ListedText(" ".join(words)) if "<audio" in page else None


def _graph(path: Path) -> ListedText:
    from asrstar.tasks.rescore import Rescorer

    return ListedText(Rescorer(None).document("", path, RequestOptions()).result().text)


def _without_labels(text: str) -> str:
    """Where the text begins with a speaker's name, so may any line."""

    def is_name(label: re.Match[str]) -> bool:
        return not any(word[0].islower() for word in label[1].split()[:1] + label[1].split()[-1:])

    first = _LABEL.match(text.lstrip())
    if first and is_name(first):
        names = {label[0] for label in _LABEL.finditer(text) if is_name(label)}
        text = re.sub(rf"(?<!\S)(?:{'|'.join(map(re.escape, sorted(names)))})", " ", text)
    return _NUMBERED.sub(" ", text)


def _each_cue_once(text: str) -> str:
    """With highlighted words, a cue stands once for each of them."""
    kept, last, is_ass = [], ("", 0), bool(ass.OPENING.match(text))
    between, underline = ("\n", r"{\u1}") if is_ass else ("\n\n", "<u>")
    for block in text.split(between):
        shown = block.split(",", 9)[-1] if is_ass else block.partition("-->")[2].partition("\n")[2]
        bare, place = re.sub(r"</?u>|\{\\u[01]\}", "", shown), shown.find(underline)
        if not (place >= 0 and bare == last[0] and place > last[1] >= 0):
            kept.append(block)
        last = bare, place
    return between.join(kept)


_READERS: dict[str, Reader] = {
    ".json": _json,
    ".stm": _timed,
    ".ctm": _timed,
    **dict.fromkeys((".txt", ".lab", ".vtt", ".srt", ".ass", ".ssa", ".textgrid"), _plain),
    ".md": _markdown,
    ".tsv": _tsv,
    ".csv": _csv,
    ".docx": _docx,
    ".html": _page,
    ".slf": _graph,
}
