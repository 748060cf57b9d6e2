"""One web page with the sound and a transcript that follows it."""

import html
from collections.abc import Iterator
from pathlib import Path

from asrstar.output.document import Document

_PARAGRAPH_PAUSE, _PARAGRAPH_WORDS = 0.6, 40
_DOUBTFUL = 0.5


def write_page(document: Document) -> Iterator[str]:
    template, style, script = (
        Path(__file__).with_name(name).read_text(encoding="utf-8")
        for name in ("page.html", "player.css", "player.js")
    )
    template = template.replace("{style}", style).replace("{script}", script)
    head, middle, tail = template.split("{part}")
    yield head.replace("{title}", html.escape(document.id.encode(errors="replace").decode()))
    reached, count, speaker = 0.0, 0, None
    for word in document.words:
        text, after = html.escape(word.word), html.escape(word.after)
        if word.speaker != speaker:
            speaker, count = word.speaker, 0
            yield f"</p>\n<p><b>Speaker {speaker}:</b> "
        elif count > _PARAGRAPH_WORDS and (word.start or 0) - reached > _PARAGRAPH_PAUSE:
            yield "</p>\n<p>"
            count = 0
        yield html.escape(word.before).replace(" ", "\n")
        if word.start is None or word.end is None:
            yield f'<del title="not spoken">{text}</del>{after}'
            continue
        reached, count = word.end, count + 1
        marks = f'data-start="{word.start}" data-end="{word.end}"'
        if word.confidence is not None:
            marks += f' title="{word.confidence:.0%} sure"'
            if word.confidence < _DOUBTFUL:
                marks += ' class="doubtful"'
        yield f"<span {marks}>{text}</span>{after}"
    yield middle
    yield from document.sound.data_url() if document.sound else ()
    yield tail
