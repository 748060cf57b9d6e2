"""A document for Word or LibreOffice: a title, and paragraphs with times, speakers and gaps."""

import io
import itertools
import re
from collections.abc import Iterator
from typing import Any

from asrstar.output.clock import short_clock
from asrstar.output.document import Document
from asrstar.output.layout import speaker_label
from asrstar.output.paragraphs import Paragraph, gap_note, paragraphs_with_gaps
from asrstar.text.scripts import UNSPACED, is_right_to_left
from asrstar.transcript import Gap, Word, running_text

# The names of character styles, by which a reader can restyle or remove all that was not said.
TIME, SPEAKER, GAP = "Transcript Time", "Transcript Speaker", "Transcript Gap"
_NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
_LONGEST_PROPERTY = 255  # characters
_LOCALES = {"zh": "zh-CN", "yue": "zh-HK", "ja": "ja-JP", "ko": "ko-KR", "jw": "jv"}


def write_docx(document: Document) -> Iterator[str]:
    """The file's bytes, as the text that encodes to them. The same result gives the same bytes."""
    import docx  # slow to import

    result, file = document.result(), docx.Document()
    title = _in_xml(document.id) or "Transcript"
    _describe(file, title)
    styles = _add_styles(file)
    file.add_heading(title, level=0)
    _add_page_numbers(file)
    end = file.add_paragraph()  # inserting before this one takes the same time in any length
    for paragraph in paragraphs_with_gaps(result):
        _fill(end.insert_paragraph_before(), paragraph, styles)
    file.element.body.remove(end._p)
    archive = io.BytesIO()
    file.save(archive)
    yield _undated(archive).decode(errors="surrogateescape")


def _describe(file: Any, title: str) -> None:
    """Set the title, and remove the author and the dates of the library's template."""
    properties = file.core_properties
    properties._element.clear()
    properties.title = title[:_LONGEST_PROPERTY]


def _add_styles(file: Any) -> dict[str, str]:
    """Add the character styles, and give their ids by their names."""
    from docx.enum.style import WD_STYLE_TYPE
    from docx.shared import RGBColor

    styles = {x: file.styles.add_style(x, WD_STYLE_TYPE.CHARACTER) for x in (TIME, SPEAKER, GAP)}
    styles[TIME].font.color.rgb = styles[GAP].font.color.rgb = RGBColor(0x59, 0x59, 0x59)
    styles[SPEAKER].font.bold = styles[SPEAKER].font.cs_bold = True
    styles[GAP].font.italic = True
    return {name: style.style_id for name, style in styles.items()}


def _add_page_numbers(file: Any) -> None:
    from docx.enum.text import WD_ALIGN_PARAGRAPH

    footer = file.sections[0].footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    footer._p.append(_element("fldSimple", instr="PAGE"))


def _fill(block: Any, paragraph: Paragraph, styles: dict[str, str]) -> None:
    def add(text: str, style: str | None = None, language: str | None = None) -> None:
        run = block.add_run(_in_xml(text))
        if style:
            run._r.style = styles[style]
        if is_right_to_left(text):
            run.font.rtl = True
        if language:  # for the spelling checker, and for the shapes of Han signs
            is_east_asian = language == "ko" or (language in _LOCALES and UNSPACED.search(text))
            slot = "bidi" if is_right_to_left(text) else "eastAsia" if is_east_asian else "val"
            locale = _in_xml(_LOCALES.get(language, language))
            run._r.get_or_add_rPr().append(_element("lang", **{slot: locale}))

    words = [part for part in paragraph.parts if isinstance(part, Word)]
    if is_right_to_left(running_text(words)):
        block._p.get_or_add_pPr().append(_element("bidi"))
        add("\u200f")
    add(short_clock(paragraph.start), TIME)
    space = " \u200f" if is_right_to_left(running_text(words)) else " "
    if paragraph.speaker:
        add(space)
        add(f"{speaker_label(paragraph.speaker)}:", SPEAKER)
    for _, group in itertools.groupby(
        paragraph.parts, lambda x: x if isinstance(x, Gap) else x.language
    ):
        first, *rest = group
        add(space)
        if isinstance(first, Gap):
            add(gap_note(first), GAP)
        else:
            said = [first, *(part for part in rest if isinstance(part, Word))]
            add(running_text(said), language=first.language)


def _element(name: str, **attributes: str) -> Any:
    """An element of WordprocessingML that the library has no method for."""
    from docx.oxml import OxmlElement
    from docx.oxml.ns import qn

    return OxmlElement(f"w:{name}", {qn(f"w:{key}"): value for key, value in attributes.items()})


def _in_xml(text: str) -> str:
    return _NOT_IN_XML.sub(lambda sign: " " if sign[0] < " " else "\ufffd", text)


def _undated(archive: io.BytesIO) -> bytes:
    """The archive without the time at which each part was written."""
    import zipfile  # slow to import

    again = io.BytesIO()
    with zipfile.ZipFile(archive) as old, zipfile.ZipFile(again, "w") as new:
        for name in old.namelist():
            new.writestr(zipfile.ZipInfo(name), old.read(name), zipfile.ZIP_DEFLATED)
    return again.getvalue()
