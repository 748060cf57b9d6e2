"""What `train` and `adapt` share."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from asrstar.errors import bad_file, log
from asrstar.storage.atomic import check_writable
from asrstar.storage.stamps import is_our_own

from .options import FILE
from .progress import progress

if TYPE_CHECKING:
    from asrstar.corpus.recordings import Recording
    from asrstar.training.head.clips import Align
    from asrstar.training.job import TrainingJob

manifest = click.argument("manifest", type=FILE)
output = click.option("-o", "--output", type=FILE, required=True, help="The model's folder.")
epochs = click.option(
    "--epochs", type=click.IntRange(1, 1000), metavar="N", help="A network's passes over the data."
)
noise = click.option(
    "--noise", type=FILE, metavar="DIR", help="For a head: music or noise, with no speech in it."
)


def refuse_given(names: list[str], reason: str) -> None:
    """Raise a usage error, with this reason, if the command line has one of these options."""
    context = click.get_current_context()
    for option in context.command.params:
        source = context.get_parameter_source(option.name or "")
        if option.name in names and source is click.core.ParameterSource.COMMANDLINE:
            raise click.UsageError(f"{option.opts[0]} {reason}.")


def phone_aligner(lexicon: str | None) -> "Align | None":
    """What gives a head's phones their times: en-us, if it knows all the phones of the lexicon."""
    from asrstar import Recognizer
    from asrstar.lexicon.dictionary import read_dictionary
    from asrstar.models.lexical.load import load_mixture_model

    entries = read_dictionary(lexicon).values() if lexicon else ()
    phones = {phone for known in entries for said in known for phone in said}
    is_english = phones.issubset(load_mixture_model().phones.names)
    return Recognizer(lexicon=lexicon).align if is_english else None


@contextlib.contextmanager
def job(
    source: str,
    folder: str,
    jobs: int | None,
    scheduler: str | None,
    epochs: int | None,
    noise: str | None,
) -> Iterator["TrainingJob"]:
    """The job that a command's options describe. Its work files go once it has succeeded."""
    from asrstar.batch.workers import all_cores, workers
    from asrstar.corpus.recordings import find_recordings
    from asrstar.training.job import TrainingJob

    if os.path.exists(folder) and not os.path.isdir(folder):
        raise bad_file(folder, "is a file. Give a folder for the model.")
    check_writable(folder, is_folder=True)
    threads, recordings = jobs or all_cores(), find_recordings([], source)
    _warn_of_our_own(recordings)
    sounds = [os.path.abspath(item.audio) for item in find_recordings([noise] if noise else [])]
    with workers(threads, scheduler) as runner:
        made = TrainingJob(
            source, recordings, Path(folder), runner, progress, threads, epochs, sounds
        )
        yield made
    made.clean_up()


def say_how_to_use(folder: str) -> None:
    """Tell the user that the model is there."""
    log.info("Wrote %s. Use it with --model.", folder)


def _warn_of_our_own(recordings: list["Recording"]) -> None:
    ours = [file for item in recordings if (file := item.transcript_file()) and is_our_own(file)]
    if ours:
        log.warning(
            "%d of %d texts, such as %s, are results of asrstar that nobody has corrected. "
            "A model learns their errors too: correct them first.",
            len(ours),
            len(recordings),
            ours[0],
        )
