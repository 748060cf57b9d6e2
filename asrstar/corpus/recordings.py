"""Which recordings a command is to work on, from paths, folders and lists."""

import functools
import itertools
import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from asrstar.corpus.folders import Kind, entries_in, warn_of_skipped
from asrstar.corpus.tables import Line, read_table
from asrstar.corpus.transcripts import filled_lines, read_transcripts
from asrstar.errors import bad_file, excerpt
from asrstar.storage.paths import PathLike
from asrstar.storage.text import read_text
from asrstar.text.cues import without_cues

AUDIO_SUFFIXES = {
    *(".wav", ".flac", ".mp3", ".ogg", ".oga", ".opus", ".aif", ".aiff", ".aifc", ".sph", ".au"),
    *(".caf", ".w64", ".rf64", ".m4a", ".m4b", ".mp4", ".aac", ".webm", ".mkv", ".mka", ".mov"),
}
LATTICE_SUFFIXES = {".slf", ".lat"}
_TEXT_SUFFIXES = (".txt", ".lab", ".TXT")
_CUE_SUFFIXES = (
    ".srt",
    ".vtt",
    ".TextGrid",
    ".ass",
    ".ssa",
)  # may be our own results, so only a last resort
_CHANNELS = {"A": 1, "B": 2}  # Kaldi counts them from 0


@dataclass(frozen=True)
class Recording:
    """A recording to work on, with what its list or folder says about it."""

    id: str
    audio: str
    speaker: str = ""
    text: str | None = None
    text_file: str | None = None
    span: tuple[float, float] | None = None  # seconds; a Kaldi segment of a longer file
    channel: int | None = None  # the channel of a Kaldi segment, from 1
    stem: str | None = None  # its id before any were told apart; None if a list gave the id
    root: str | None = None  # the folder that the user gave, if it was found in one
    given: str | None = None  # `audio` as the user gave it, once that has been made absolute

    def __str__(self) -> str:
        return self.given or self.audio

    def with_absolute_paths(self) -> "Recording":
        """A copy whose files are found from any working folder."""
        text_file = self.text_file and os.path.abspath(self.text_file)
        audio, given = os.path.abspath(self.audio), self.given or self.audio
        return replace(self, audio=audio, text_file=text_file, given=given)

    def transcript_file(self) -> str | None:
        """The file that holds the transcript; None if a list gave the text, or there is none."""
        if self.text_file is not None or self.text is not None:
            return self.text_file
        beside = (os.path.splitext(self.audio)[0] + suffix for suffix in _CUE_SUFFIXES)
        return next(filter(os.path.isfile, beside), None)

    def transcript(self) -> str:
        """The transcript's text, without cues. Raises an error if there is none."""
        if (file := self.transcript_file()) is not None:
            return without_cues(read_text(file), file)
        if self.text is None:
            cure = 'Put a .txt file beside it, or a column "text" in the manifest.'
            raise bad_file(self.audio, f"has no transcript. {cure}")
        return self.text


class _Found(NamedTuple):
    recording: Recording
    in_folder: bool = False
    is_plain: bool = True  # plain entries have the first choice of ids


def find_recordings(
    paths: Iterable[PathLike], listing: PathLike | None = None, emissions: bool = False
) -> list[Recording]:
    """The recordings at these files and folders, then those of a list, with distinct ids.

    With `emissions`, folders are searched for .npy files in place of audio.
    """
    kind = Kind({".npy"}) if emissions else Kind(AUDIO_SUFFIXES, opens=_has_sound)
    found = _at_paths(paths, kind)
    if listing is not None:
        found += _in_folder(Path(listing), kind) if os.path.isdir(listing) else _in_list(listing)
    return _named(found)


def find_lattices(paths: Iterable[str]) -> list[Recording]:
    """The word graphs at these files and folders, with ids as recordings get them."""
    return _named(_at_paths(paths, Kind(LATTICE_SUFFIXES)))


def find_results(paths: Iterable[str]) -> list[Recording]:
    """The JSON results at these files and folders, with ids as recordings get them."""
    return _named(_at_paths(paths, Kind({".json", ".jsonl"}, "results in JSON")))


def _has_sound(path: Path) -> bool:
    from asrstar.audio.files import has_sound  # most folders never need it

    return has_sound(path)


def _at_paths(paths: Iterable[PathLike], kind: Kind) -> list[_Found]:
    found: list[_Found] = []
    for path in paths:
        found += (
            _in_folder(Path(path), kind) if os.path.isdir(path) else [_Found(_of_file(str(path)))]
        )
    return found


def _of_file(path: str) -> Recording:
    beside = (os.path.splitext(path)[0] + suffix for suffix in _TEXT_SUFFIXES)
    text_file = next((name for name in beside if os.path.isfile(name)), None)
    stem = "stdin" if path == "-" else Path(path).stem
    return Recording(stem, path, text_file=text_file, stem=stem)


def _in_folder(folder: Path, kind: Kind) -> list[_Found]:
    if (folder / "wav.scp").is_file() and ".json" not in kind.suffixes:
        return _in_list(folder / "wav.scp")
    chapter_texts = functools.cache(
        lambda home: {
            k: v for file in home.glob("*.trans.txt") for k, v in read_transcripts(file).items()
        }
    )
    found = []
    for path, is_plain in entries_in(folder, kind):
        recording = replace(_of_file(str(path)), speaker=path.parent.name, root=str(folder))
        if transcript := chapter_texts(path.parent).get(path.stem):  # LibriSpeech
            recording = replace(recording, text=transcript.text, speaker=path.stem.split("-")[0])
        found.append(_Found(recording, True, is_plain))
    if not found:
        raise bad_file(folder, f"has no {kind.name} that can be read. Check the path.")
    return found


def _in_list(path: PathLike) -> list[_Found]:
    lines, home = filled_lines(path), Path(path).parent
    if str(path).endswith(".scp"):
        found = _in_kaldi_folder(lines, Path(path))
    elif (rows := read_table(lines, path)) is not None:
        found = []
        for number, row in rows:
            if not row.get("audio"):
                raise bad_file(path, 'names no recording. Fill in the column "audio".', number)
            plain = _of_file(_located(row["audio"], home))
            plain = replace(plain, id=row["id"], stem=None) if row.get("id") else plain
            found.append(replace(plain, speaker=row.get("speaker", "")))
            if "text" in row:
                found[-1] = replace(found[-1], text=row["text"], text_file=None)
    else:
        paths = (line.strip().strip('"') for _, line in lines if not line.startswith("# "))
        found = [_of_file(_located(name, home)) for name in paths]
    if not found:
        raise bad_file(path, "lists no recordings. Write one path a line, or give a manifest.")
    return [_Found(recording) for recording in found]


def _in_kaldi_folder(lines: list[Line], path: Path) -> list[Recording]:
    audio = {}
    for number, line in lines:
        name, *rest = line.strip().split(None, 1)
        if not rest or rest[0].endswith("|"):
            problem = (
                f"{excerpt(name)} has {'a command, which is never run' if rest else 'no path'}."
            )
            raise bad_file(path, f"{problem} Write the path of an audio file after the id.", number)
        audio[name] = _located(rest[0], path.parent)
    found = [Recording(name, file) for name, file in audio.items()]
    if (segments := path.with_name("segments")).is_file():
        found = []
        for number, line in filled_lines(segments):
            try:
                name, source, start, end, *side = line.split()
                channel = (_CHANNELS.get(side[0]) or abs(int(side[0])) + 1) if side else None
                if len(side) > 1 or not abs(float(start)) + abs(float(end)) < 1e9:
                    raise ValueError
                span = max(float(start), 0), float(end) if float(end) >= 0 else 1e9
                found.append(Recording(name, audio[source], span=span, channel=channel))
            except (ValueError, KeyError):
                problem = 'must be "id recording start end [channel]", with a recording of wav.scp.'
                raise bad_file(segments, problem, number) from None
    for name, column in (("text", "text"), ("utt2spk", "speaker")):
        if path.with_name(name).is_file():
            values = {k: v.text.strip() for k, v in read_transcripts(path.with_name(name)).items()}
            found = [
                replace(item, **{column: values[item.id]}) if item.id in values else item  # type: ignore[arg-type]
                for item in found
            ]
    return found


def _located(name: str, home: Path) -> str:
    """A listed path is relative to its list; failing that, to the working folder."""
    for spelling in (name, name.replace("\\", "/")):
        for candidate in (home / spelling, Path(spelling)):
            if os.path.exists(candidate):
                return str(candidate)
    return str(home / name)


def _named(found: list[_Found]) -> list[Recording]:
    """The recordings with distinct ids, and without those that a folder reaches a second time."""
    plain = iter(told_apart([item.recording for item in found if item.is_plain]))
    found = [item._replace(recording=next(plain)) if item.is_plain else item for item in found]
    found = _each_once(found)
    taken = {item.recording.id for item in found if item.is_plain}
    recordings = []
    for recording, _, is_plain in found:
        if not is_plain:
            path = Path(recording.audio)
            stem, parent = recording.id, path.absolute().parent.name
            names = (stem, f"{stem}-{path.suffix.lstrip('.')}", f"{parent}-{stem}")
            numbered = (f"{stem}-{number}" for number in itertools.count(2))
            name = next(name for name in itertools.chain(names, numbered) if name not in taken)
            taken.add(name)
            recording = replace(recording, id=name)
        recordings.append(recording)
    return recordings


def _each_once(found: list[_Found]) -> list[_Found]:
    """Of a file's names, one that the user gave comes first, then its own, then a link's."""
    if not any(item.in_folder for item in found):
        return found

    def rank(at: int) -> tuple[bool, bool, bool]:
        recording, in_folder, is_plain = found[at]
        return in_folder, not is_plain, os.path.islink(recording.audio)

    seen, again = set(), set()
    for at in sorted(range(len(found)), key=rank):
        recording = found[at].recording
        key = tuple(os.path.realpath(name or "") for name in (recording.audio, recording.text_file))
        if found[at].in_folder and key in seen:
            again.add(at)
        seen.add(key)
    warn_of_skipped([Path(found[at].recording.audio) for at in sorted(again)], "is reached twice")
    return [item for at, item in enumerate(found) if at not in again]


def told_apart(recordings: list[Recording]) -> list[Recording]:
    """The recordings with distinct ids.

    One that collides gets its folder's name, then its file's ending, then a number.
    """
    for rename in (
        lambda item: f"{Path(item.audio).absolute().parent.name}-{item.id}",
        lambda item: f"{item.id}-{Path(item.audio).suffix.lstrip('.')}",
    ):
        counts = Counter(item.id for item in recordings)
        renamed = Counter(rename(item) for item in recordings)
        recordings = [
            replace(item, id=rename(item)) if renamed[rename(item)] < counts[item.id] else item
            for item in recordings
        ]
    taken, seen = {item.id for item in recordings}, Counter[str]()
    for at, item in enumerate(recordings):
        seen[item.id] += 1
        if seen[item.id] > 1:
            while f"{item.id}-{seen[item.id]}" in taken:
                seen[item.id] += 1
            recordings[at] = replace(item, id=f"{item.id}-{seen[item.id]}")
            taken.add(recordings[at].id)
    return recordings
