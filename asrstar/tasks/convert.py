"""Results that were stored as JSON, on their way to other formats."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from asrstar.batch.owners import Owner
from asrstar.corpus.recordings import Recording, told_apart
from asrstar.errors import AsrstarError, bad_file, collect_warnings, excerpt, log
from asrstar.output.document import Document
from asrstar.output.formats import FORMATS
from asrstar.output.json_reader import read_results
from asrstar.output.layout import Layout, speaker_label
from asrstar.output.replacing import renamed, replaced_words, speaker_key, with_replaced_nbest
from asrstar.storage.stamps import read_stamp
from asrstar.text.replacements import Replacements
from asrstar.transcript import Gap, Word

if TYPE_CHECKING:
    from asrstar.output.sound import PageSound

_PAGE_RATE = 16_000  # Hz, as the models have it
_MOST_LISTED = 10  # speakers in a warning


class Stored(NamedTuple):
    """One result of a file."""

    file: str
    number: int
    audio: str | None  # its recording, if that was found
    recording: Recording  # by which its new files are named and placed

    def aliases(self) -> list[str]:
        """Digests of its recording, to which its new files belong as if written with the JSON."""
        stamp = read_stamp(Path(self.file))
        known = [*stamp.recording] if stamp else []
        if self.audio:
            path = os.path.realpath(self.audio)
            known += Owner(Recording("", path), Path(path).parent).digests()[::2]
        return known

    def is_edited(self) -> bool:
        """Whether it may have been edited, as is so whenever no stamp vouches for it."""
        stamp = read_stamp(Path(self.file))
        return not (stamp and stamp.vouches_for(self.file)) or stamp.is_corrected


class Changes(NamedTuple):
    """What the user wants changed in every result."""

    names: Mapping[str, str]  # speakers' new names, by the `speaker_key` of the old
    replacements: Replacements | None

    def made_in(self, document: Document) -> Document:
        """A document with these changes."""
        result = renamed(document.result(), self.names) if self.names else document.result()
        if self.replacements:
            words = replaced_words(result.words, self.replacements)
            result = with_replaced_nbest(replace(result, words=words), self.replacements)
        return Document.of(result, document.id)


class Shelf:
    """The results in some JSON files. All are read at first for their names, but few are held."""

    def __init__(
        self, files: Sequence[Recording], audio: str | None, beside: bool, changes: Changes
    ) -> None:
        self._changes = changes
        self._speakers: set[str] = set()  # of the results that were converted, by their old names
        self.errors: list[str] = []
        self._held: dict[str, list[Document]] = {}
        found = []
        for file in files:
            is_held = len(files) == 1 or not os.path.isfile(file.audio)
            try:
                # A file that is not held is read again later, and gives its warnings then.
                with collect_warnings([], hide=not is_held):
                    documents = read_results(file.audio)
            except AsrstarError as error:
                self.errors.append(str(error))
                continue
            if is_held:
                self._held[file.audio] = documents
            for number, document in enumerate(documents):
                own = audio or _recording_of(document, file.audio)
                named = file
                if len(documents) > 1 or file.audio == "-":
                    named = replace(file, id=document.id, stem=None)
                if beside and own:
                    named = replace(named, audio=own, stem=Path(own).stem)
                found.append(Stored(file.audio, number, own, named))
        recordings = told_apart([one.recording for one in found])
        self.stored = [one._replace(recording=named) for one, named in zip(found, recordings)]
        self._latest: tuple[str, list[Document]] = "", []

    def texts(self, stored: Stored, formats: Sequence[str], layout: Layout) -> dict[str, str]:
        """The text of one stored result in each of these formats."""
        if stored.file != self._latest[0]:
            self._latest = stored.file, self._held.get(stored.file) or read_results(stored.file)
        original = self._latest[1][stored.number]
        parts: tuple[Word | Gap, ...] = (*original.words, *(original.result().gaps or ()))
        self._speakers.update(part.speaker for part in parts if part.speaker)
        document = replace(self._changes.made_in(original), layout=layout)
        if "rttm" in formats and any(word.speaker is None for word in document.words):
            cure = "Use `transcribe --speakers auto`."
            log.warning(
                "%s has no speakers, so in the RTTM all is said by one. %s", stored.file, cure
            )
        if any(FORMATS[name].sound for name in formats):
            document.sound = _sound(stored, document)
        return {name: "".join(FORMATS[name].write(document)) for name in formats}

    def warn_of_unused_names(self) -> None:
        """Warn of speakers that were to be renamed, and are in none of the results."""
        if unused := sorted(self._changes.names.keys() - set(map(speaker_key, self._speakers))):
            known = ", ".join(
                excerpt(speaker_label(x)) for x in sorted(self._speakers)[:_MOST_LISTED]
            )
            cure = f"The speakers are {known}." if known else "Use `transcribe --speakers auto`."
            log.warning(
                "--rename: there is no speaker %s. %s", ", ".join(map(excerpt, unused)), cure
            )


def _recording_of(document: Document, file: str) -> str | None:
    """Its path was given in some working folder, which may not be this one."""
    if not document.audio or "\0" in document.audio:
        return None
    home, stamp = Path(file).parent, read_stamp(Path(file))
    places = [os.path.normpath(home.resolve() / stamp.place)] if stamp and stamp.place else []
    places += [document.audio, str(home / document.audio), str(home / Path(document.audio).name)]
    return next(filter(os.path.isfile, places), None)


def _sound(stored: Stored, document: Document) -> "PageSound":
    from asrstar.audio.files import open_file
    from asrstar.output.sound import PageSound

    if stored.audio is None:
        raise bad_file(stored.file, "a page needs its recording, which is not found. Give --audio.")
    with open_file(stored.audio, document.channel) as audio:
        sound = PageSound(audio.form, _PAGE_RATE)
        seconds = sum(map(len, sound.copying(audio.chunks()))) / audio.form.rate
    if seconds + 1 < document.finish(()).duration:
        message = "%s is shorter than the result in %s. Check that it is the right recording."
        log.warning(message, stored.audio, stored.file)
    return sound
