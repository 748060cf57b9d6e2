"""`asrstar rescore`"""

import os
import sys
from pathlib import Path

import click

from asrstar.errors import AsrstarError, log
from asrstar.output.formats import FORMATS, suffix_of
from asrstar.settings.options import MOST_HYPOTHESES

from . import options
from .destination import Destination


@click.command(epilog="Example:  asrstar rescore graphs/*.slf --lm four-gram.arpa")
@click.argument("lattices", nargs=-1, required=True, type=options.FILE)
@click.option(
    "--lm", type=options.FILE, help="An n-gram model, or default. Without: the graph's own scores."
)
@click.option(
    "--nbest", type=click.IntRange(1, MOST_HYPOTHESES), metavar="N", help="List alternatives."
)
@options.form
@options.output
@options.config
def rescore(
    lattices: tuple[str, ...],
    lm: str | None,
    nbest: int | None,
    form: str | None,
    output: str | None,
    config: str | None,
) -> None:
    """Apply another language model to word graphs in HTK's SLF: files, or folders of them."""
    to = Destination.choose(output, form, len(lattices) > 1 or os.path.isdir(lattices[0]))
    if nbest and not FORMATS[to.format].nbest:
        raise click.UsageError("--nbest needs --format txt, tsv or json.")

    from asrstar.batch.folder import ResultFolder
    from asrstar.corpus.recordings import find_lattices
    from asrstar.pipeline.rescoring import Rescorer
    from asrstar.settings.options import Wanted

    found, rescorer = find_lattices(lattices), Rescorer(lm, config)
    folder = ResultFolder(Path(to.path or ""), suffix_of(to.format), "")
    wanted, failed = Wanted(True, nbest, FORMATS[to.format].graph), False
    options.refuse_overwriting(output or "", [lm, *(item.audio for item in found)])
    with to.writer() as write:
        for item in found:
            try:
                text = "".join(
                    FORMATS[to.format].write(rescorer.document(item.id, item.audio, wanted))
                )
                if to.is_folder:
                    options.refuse_overwriting(folder.path_of(item), [item.audio])
                    folder.write(item, text)
                else:
                    write(text)
            except AsrstarError as error:
                log.error("%s", error)
                failed = True
    sys.exit(int(failed))
