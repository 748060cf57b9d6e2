"""SubRip and WebVTT."""

import html
import re
from collections.abc import Callable, Iterator

from asrstar.output.clock import clock
from asrstar.output.cues import Cue, CueWord, cues_of
from asrstar.output.document import Document
from asrstar.output.layout import speaker_label
from asrstar.output.segments import segments_of
from asrstar.text.scripts import is_right_to_left, right_to_left_mark

Escape = Callable[[str], str]  # from text to what stands for it in a cue


def write_srt(document: Document) -> Iterator[str]:
    """SubRip cues, with the speakers' names in their text."""
    for number, (cue, text) in enumerate(_texts(document, _as_srt, names_speakers=True), 1):
        yield f"{number}\n{clock(cue.start, ',')} --> {clock(cue.end, ',')}\n{text}\n\n"


def write_vtt(document: Document) -> Iterator[str]:
    """WebVTT cues, with the speakers in voice tags."""
    yield "WEBVTT\n\n"
    for cue, text in _texts(document, _as_vtt, names_speakers=False):
        voice = f"<v {_as_vtt(speaker_label(cue.speaker))}>" if cue.speaker else ""
        yield f"{clock(cue.start, '.')} --> {clock(cue.end, '.')}\n{voice}{text}\n\n"


def _as_srt(text: str) -> str:
    """SubRip has no escapes, so what players would take for markup gets a look-alike."""
    text = re.sub(r"<(?=[^\s<]*>|/?[A-Za-z])", "‹", text)
    return text.replace("-->", "--›").replace("{\\", "(\\")


def _as_vtt(text: str) -> str:
    return html.escape(text, quote=False)


def _texts(document: Document, escape: Escape, names_speakers: bool) -> Iterator[tuple[Cue, str]]:
    layout, segments = document.layout, segments_of(document.words)
    for cue in cues_of(segments, layout, names_speakers, lambda: document.finish(()).duration):
        for step, current in _steps(cue) if layout.highlight_words else [(cue, None)]:
            yield step, _text(cue, escape, current)


def _steps(cue: Cue) -> Iterator[tuple[Cue, CueWord | None]]:
    """The cue once for each word, with no moment between them in which the screen is empty."""
    words = [shown for line in cue.lines for shown in line if shown.word]
    start = cue.start
    for shown, end in zip(words, [*(later.start for later in words[1:]), cue.end]):
        end = min(end, cue.end)
        if round(end, 3) > round(start, 3) or (shown is words[-1] and start == cue.start):
            yield cue._replace(start=start, end=end), shown
            start = end


def _text(cue: Cue, escape: Escape, current: CueWord | None) -> str:
    spoken = "".join(shown.text for line in cue.lines for shown in line if shown.word)
    is_reversed, lines = is_right_to_left(spoken), []
    for line in cue.lines:
        plain = "".join(shown.text for shown in line).strip()
        text = escape(plain)
        if at := next((at for at, shown in enumerate(line, 1) if shown is current), None):
            before, after = ("".join(x.text for x in side) for side in (line[: at - 1], line[at:]))
            own = line[at - 1].text
            before = (before + " " * own[:1].isspace()).lstrip()
            text = f"{escape(before)}<u>{escape(own.strip())}</u>{escape(after)}"
        lines.append(right_to_left_mark(plain) + text if is_reversed else text)
    return "\n".join(lines)
