"""`asrstar glossary`"""

import click

from asrstar.errors import log
from asrstar.settings.options import MOST_PHRASES

from . import options
from .destination import Destination


@click.command(epilog="Example:  asrstar glossary corrected.json agenda.docx -o terms.txt")
@click.argument("files", nargs=-1, required=True, type=options.FILE, metavar="FILE...")
@options.output_option("The file for the list. Default: standard output.")
def glossary(files: tuple[str, ...], output: str | None) -> None:
    """List the names and terms of results or documents, one a line, for --hotwords.

    FILE is a result in JSON, a text, subtitles, a docx file, a folder of those, or - for a text on
    standard input. The most frequent come first.
    """
    from asrstar.tasks.glossary import files_at, terms_in

    found, to = (
        list(files_at(files)),
        Destination(("txt",), None if output == "-" else output, False),
    )
    options.refuse_overwriting(to.path or "", found)
    to.check_writable()
    terms = terms_in(found)
    if not terms:
        log.warning("No names or terms were found. Give a longer text, with its capitals.")
    if len(terms) > MOST_PHRASES:
        log.warning("Of %d terms, the most frequent %d are listed.", len(terms), MOST_PHRASES)
    with to.writer() as write:
        write("".join(f"{term}\n" for term in terms[:MOST_PHRASES]))
