"""`asrstar rescore`"""

import os
import sys
from dataclasses import replace

import click

from asrstar.errors import AsrstarError, log
from asrstar.output.formats import FORMATS, suffix_of
from asrstar.output.layout import Layout
from asrstar.settings.options import RequestOptions

from . import options
from .destination import Destination


@click.command(epilog="Example:  asrstar rescore graphs/*.slf --lm four-gram.arpa")
@click.argument("lattices", nargs=-1, required=True, type=options.FILE)
@click.option(
    "--lm", type=options.FILE, help="An n-gram model, or default. Without: the graph's own scores."
)
@options.nbest
@options.format_option((name for name in FORMATS if name != "html"), several=False)
@options.output
@options.cue_shape
@options.config
def rescore(
    lattices: tuple[str, ...],
    lm: str | None,
    nbest: int | None,
    form: str | None,
    output: str | None,
    config: str | None,
    layout: Layout,
) -> None:
    """Apply another language model to word graphs in HTK's SLF: files, or folders of them."""
    several = len(lattices) > 1 or os.path.isdir(lattices[0])
    to = Destination.choose(output, form, several, layout=layout)
    if nbest and not FORMATS[to.format].nbest:
        raise click.UsageError("--nbest needs --format txt, tsv or json.")

    from asrstar.corpus.recordings import find_lattices
    from asrstar.tasks.rescore import Rescorer

    to.check_writable()
    found, rescorer, ending = find_lattices(lattices), Rescorer(lm, config), suffix_of(to.format)
    request, failed = RequestOptions(True, nbest, FORMATS[to.format].graph), False
    options.refuse_overwriting(output or "", [lm, *(item.audio for item in found)])
    with to.writer() as write:
        for item, slot in to.slots(found) if to.is_folder else [(x, None) for x in found]:
            try:
                document = replace(
                    rescorer.document(item.id, item.audio, request), layout=to.layout
                )
                text = "".join(FORMATS[to.format].write(document))
                if slot:
                    options.refuse_overwriting(slot.path(ending), [item.audio])
                    slot.write(ending, text)
                else:
                    write(text)
            except AsrstarError as error:
                log.error("%s", error)
                failed = True
    sys.exit(int(failed))
