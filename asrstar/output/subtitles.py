"""SubRip, WebVTT and ASS."""

import html
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from asrstar.errors import log
from asrstar.output.clock import clock, short_clock
from asrstar.output.cues import Cue, CueWord, by_start, cues_of
from asrstar.output.document import Document
from asrstar.output.layout import speaker_label
from asrstar.output.segments import segments_of
from asrstar.text.ass import ass_clock
from asrstar.text.scripts import is_right_to_left, right_to_left_mark

_MOST_LISTED = 5  # times of cues in a warning
_ASS_HEADER = """[Script Info]
ScriptType: v4.00+
PlayResX: 1920
PlayResY: 1080
WrapStyle: 0
ScaledBorderAndShadow: yes

[V4+ Styles]
Format: Name, Fontname, Fontsize, PrimaryColour, SecondaryColour, OutlineColour, BackColour, \
Bold, Italic, Underline, StrikeOut, ScaleX, ScaleY, Spacing, Angle, BorderStyle, Outline, Shadow, \
Alignment, MarginL, MarginR, MarginV, Encoding
Style: Default,Arial,64,&H00FFFFFF,&H0000FFFF,&H00000000,&H80000000,\
0,0,0,0,100,100,0,0,1,3,1,2,96,96,54,1

[Events]
Format: Layer, Start, End, Style, Name, MarginL, MarginR, MarginV, Effect, Text
"""


class _Markup(NamedTuple):
    """How a format writes the text of a cue."""

    escape: Callable[[str], str]  # from text to what stands for it
    names_in_text: bool
    underlined: str = "<u>%s</u>"
    line_break: str = "\n"
    embeds_direction: bool = False  # its players lay out every line from left to right


def write_srt(document: Document) -> Iterator[str]:
    """SubRip cues, with the speakers' names in their text."""
    for number, (cue, text) in enumerate(_texts(document, _Markup(_as_srt, True)), 1):
        yield f"{number}\n{clock(cue.start, ',')} --> {clock(cue.end, ',')}\n{text}\n\n"


def write_vtt(document: Document) -> Iterator[str]:
    """WebVTT cues, with the speakers in voice tags."""
    yield "WEBVTT\n\n"
    for cue, text in _texts(document, _Markup(_as_vtt, False)):
        name = _as_vtt(_name_of(cue))
        # After two hyphens, the tag's end would make the arrow that begins another cue.
        voice = f"<v {name}{' ' * name.endswith('--')}>" if name else ""
        yield f"{clock(cue.start, '.')} --> {clock(cue.end, '.')}\n{voice}{text}\n\n"


def write_ass(document: Document) -> Iterator[str]:
    """ASS events in one style. Players do not show the field of names, so the text has them too."""
    yield _ASS_HEADER
    for cue, text in _texts(document, _Markup(_as_ass, True, r"{\u1}%s{\u0}", r"\N", True)):
        times, name = f"{ass_clock(cue.start)},{ass_clock(cue.end)}", _name_of(cue)
        yield f"Dialogue: 0,{times},Default,{name.replace(',', ';')},0,0,0,,{text}\n"


def _name_of(cue: Cue) -> str:
    return " ".join(speaker_label(cue.speaker or "").split())


def _as_srt(text: str) -> str:
    """SubRip has no escapes, so what players would take for markup gets a look-alike."""
    text = re.sub(r"<(?=[^<]*>|/?[A-Za-z])", "‹", text).replace("-->", "--›")
    # Players also take the tags of ASS and MicroDVD, and ASS's line breaks.
    return re.sub(r"\\(?=[Nnh])", "\\\\\u2060", re.sub(r"\{(?=\\|\w:)", "(", text))


def _as_vtt(text: str) -> str:
    return html.escape(text, quote=False)


def _as_ass(text: str) -> str:
    """Braces get look-alikes. A word joiner, which has no width, makes a backslash harmless."""
    return text.replace("{", "｛").replace("}", "｝").replace("\\", "\\\u2060")


def _texts(document: Document, markup: _Markup) -> Iterator[tuple[Cue, str]]:
    for cue in _timed_cues(document, markup.names_in_text):
        for step, current in _steps(cue) if document.layout.highlight_words else [(cue, None)]:
            yield step, _text(cue, markup, current)


def _timed_cues(document: Document, names_in_text: bool) -> Iterator[Cue]:
    """Each cue as it is shown. At the end, one warning counts those that break a rule."""
    from asrstar.output.cue_times import RuledTimes, usual_times  # NumPy would slow `--help`

    def duration() -> float:
        return document.finish(()).duration

    layout = document.layout
    cues = by_start(cues_of(segments_of(document.words), layout, names_in_text))
    if not layout.has_rules:
        yield from usual_times(cues, layout, duration)
        return
    times = RuledTimes(layout)
    yield from times.of(cues, duration)
    if times.failed and (message := times.summary()) not in document.warned:
        document.warned.add(message)
        starts = ", ".join(short_clock(start, 1) for start in times.failed[:_MOST_LISTED])
        more = " and on" * (len(times.failed) > _MOST_LISTED)
        name = document.audio or document.id
        log.warning(
            "%s: %s No word was dropped. Shorten the text at %s%s.", name, message, starts, more
        )


def _steps(cue: Cue) -> Iterator[tuple[Cue, CueWord | None]]:
    """The cue once for each word, with no moment between them in which the screen is empty."""
    words = [shown for line in cue.lines for shown in line if shown.word]
    start = cue.start
    for shown, end in zip(words, [*(later.start for later in words[1:]), cue.end]):
        end = min(end, cue.end)
        if round(end, 3) > round(start, 3) or (shown is words[-1] and start == cue.start):
            yield cue._replace(start=start, end=end), shown
            start = end


def _text(cue: Cue, markup: _Markup, current: CueWord | None) -> str:
    spoken = "".join(shown.text for line in cue.lines for shown in line if shown.word)
    is_reversed, lines = is_right_to_left(spoken), []
    escape = markup.escape
    for line in cue.lines:
        plain = "".join(shown.text for shown in line).strip()
        text = escape(plain)
        if at := next((at for at, shown in enumerate(line, 1) if shown is current), None):
            before, after = ("".join(x.text for x in side) for side in (line[: at - 1], line[at:]))
            own = line[at - 1].text
            before = (before + " " * own[:1].isspace()).lstrip()
            text = escape(before) + markup.underlined % escape(own.strip()) + escape(after)
        if is_reversed and markup.embeds_direction:
            text = f"\u202b{text}\u202c"
        elif is_reversed:
            text = right_to_left_mark(plain) + text
        lines.append(text)
    return markup.line_break.join(lines)
