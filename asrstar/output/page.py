"""One web page with the sound and its transcript, to be read and corrected."""

import base64
import hashlib
import html
import json
from collections.abc import Iterator
from pathlib import Path
from string import Template
from typing import Any

from asrstar.output.document import Document
from asrstar.output.outline import Outline, totals_of
from asrstar.output.paragraphs import write_paragraphs
from asrstar.transcript import Transcript

VIEW = Path(__file__).with_name("view")
_SOUND = "\0"  # no escaped text has it, so it can mark the place of the sound


def frame(title: str, head: str, controls: str = "", tail: str = "") -> str:
    """The view's markup, which the server's page has too. All but the title is HTML."""
    template = Template((VIEW / "view.html").read_text(encoding="utf-8"))
    return template.substitute(title=_escaped(title), head=head, controls=controls, tail=tail)


def write_page(document: Document) -> Iterator[str]:
    """The document as one HTML file, with its scripts and its sound inside."""
    result = document.result()
    style = (VIEW / "view.css").read_text(encoding="utf-8")
    modules = _import_map()
    digest = base64.b64encode(hashlib.sha256(modules.encode()).digest()).decode()
    policy = (
        f"default-src 'none'; script-src data: 'sha256-{digest}'; style-src 'unsafe-inline'; "
        "media-src data: file: 'self'; img-src data:"  # for a video that lies beside it
    )
    head = [
        f'<meta http-equiv="content-security-policy" content="{policy}">',
        f"<style>\n{style}</style>",
        f'<script type="importmap">{modules}</script>',
    ]
    text = "".join(write_paragraphs(Document.of(result)))
    tail = [
        f'<noscript dir="auto">{_escaped(text)}</noscript>',
        f'<script id="content" type="application/json">{_content(document, result)}</script>',
        f'<audio src="{_SOUND}"></audio>' if document.sound else "<audio></audio>",
        f'<script type="module" src="{_module_url(VIEW / "standalone.js")}"></script>',
    ]
    page = frame(document.id, "\n".join(head), tail="\n".join(tail))
    opening, _, closing = page.partition(_SOUND)
    yield opening
    yield from document.sound.data_url() if document.sound else ()
    yield closing


def _content(document: Document, result: Transcript) -> str:
    outline = Outline()
    items = [item for word in result.words for item in outline.feed(word, result.gaps)]
    items += outline.finish(result.gaps)
    about: dict[str, Any] = totals_of(result) | {
        "name": document.id,
        # A page is sent on to others, so it does not name the folder.
        "audio": document.audio and Path(document.audio).name,
        "channel": document.channel,
        "soundStart": document.start,
        "cause": document.failure(),
    }
    warnings, path = about.pop("warnings"), document.audio or ""
    # The browser holds corrections under this key, so they never meet another text.
    about["key"] = hashlib.sha256(json.dumps([about, items]).encode()).hexdigest()
    about["warnings"] = [
        record | {"message": record["message"].replace(path, Path(path).name)}
        for record in warnings
    ]
    content = json.dumps({"about": about, "items": items}, separators=(",", ":"))
    return content.replace("<", "\\u003c")


def _import_map() -> str:
    modules = {f"view/{path.name}": _module_url(path) for path in sorted(VIEW.glob("*.js"))}
    return json.dumps({"imports": modules}, indent=0)


def _module_url(path: Path) -> str:
    """A module in a data URL has no folder, so it finds the others through the import map."""
    source = path.read_text(encoding="utf-8").replace('"./', '"view/')
    return f"data:text/javascript;base64,{base64.b64encode(source.encode()).decode()}"


def _escaped(text: str) -> str:
    return html.escape(text.encode(errors="replace").decode()).replace("\0", "")
