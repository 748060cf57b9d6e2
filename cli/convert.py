"""`asrstar convert`"""

import os
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from asrstar.errors import AsrstarError, excerpt, log
from asrstar.output.formats import FORMATS, suffix_of

from . import options
from .destination import Destination
from .options import FILE

if TYPE_CHECKING:
    from asrstar.batch.folder import Slot
    from asrstar.corpus.recordings import Recording
    from asrstar.tasks.convert import Stored


@click.command(epilog="Example:  asrstar convert talk.json -o talk.srt --max-line-width 32")
@click.argument("results", nargs=-1, required=True, type=FILE)
@options.form
@options.destination
@click.option("--audio", type=FILE, help="The recording, for html. Default: the one in the JSON.")
@options.replace
@click.option(
    "--rename",
    multiple=True,
    metavar="OLD=NEW",
    help="Name a speaker, as 1=Anna; repeatable.",
)
def convert(
    results: tuple[str, ...],
    form: str | None,
    output: str | None,
    audio: str | None,
    replace: str | None,
    rename: tuple[str, ...],
    **shape: Any,
) -> None:
    """Make other formats from results in JSON, at once and with no model.

    RESULTS is files, folders, or - for standard input. Corrections that you made in them count.
    """
    from asrstar.corpus.recordings import find_results
    from asrstar.tasks.convert import Changes, Shelf
    from asrstar.text.replacements import Replacements

    changes = Changes(_new_names(rename), Replacements.read(replace) if replace else None)
    shelf = Shelf(find_results(results), audio, shape["beside"], changes)
    several = len(results) > 1 or os.path.isdir(results[0]) or len(shelf.stored) > 1
    if audio and len(shelf.stored) > 1:
        raise click.UsageError("--audio goes with one result. Each of several names its own.")
    to = Destination.choose(output, form, several, **shape)
    if any(FORMATS[name].graph for name in to.formats):
        raise click.UsageError("JSON has no word graph. Choose another --format.")
    inputs = [name for one in shelf.stored for name in (one.file, one.audio)]
    options.refuse_overwriting(output or "", [*inputs, replace])
    to.check_writable()
    places: list[tuple[Recording, Slot | None]] = [(one.recording, None) for one in shelf.stored]
    if to.is_folder:
        aliases = {one.recording.id: one.aliases() for one in shelf.stored}
        places[:] = to.slots([recording for recording, _ in places], aliases)
    errors = list(shelf.errors)
    with to.writer() as write:
        for one, (_, slot) in zip(shelf.stored, places):
            try:
                texts = shelf.texts(one, to.formats, to.layout)
                errors += _write(one, texts, slot, write, is_changed=bool(replace or rename))
            except AsrstarError as error:
                errors.append(str(error))
    shelf.warn_of_unused_names()
    for message in errors:
        log.error("%s", message)
    sys.exit(int(bool(errors)))


def _new_names(given: tuple[str, ...]) -> dict[str, str]:
    """The new names of --rename, by the keys of the old."""
    from asrstar.output.replacing import speaker_key

    names: dict[str, str] = {}
    for pair in given:
        old, _, new = (" ".join(part.split()) for part in pair.partition("="))
        if not (old and new):
            raise click.UsageError(f"--rename needs OLD=NEW, as 1=Anna, not {excerpt(pair)}.")
        if names.setdefault(speaker_key(old), new) != new:
            raise click.UsageError(f"--rename gives {excerpt(old)} two names. Keep one.")
    return names


def _write(
    stored: "Stored",
    texts: dict[str, str],
    slot: "Slot | None",
    write: Callable[[str], None],
    is_changed: bool,
) -> list[str]:
    """Gives the errors: one file that must be kept does not hold up the other formats."""
    errors = []
    for name, text in texts.items():
        if slot is None:
            write(text)
            continue
        try:
            options.refuse_overwriting(slot.path(suffix_of(name)), [stored.file, stored.audio])
            slot.write(suffix_of(name), text, is_corrected=is_changed or stored.is_edited())
        except AsrstarError as error:
            errors.append(str(error))
    return errors
