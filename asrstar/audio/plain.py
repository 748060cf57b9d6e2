"""WAV, its kin and FLAC, read by libsndfile."""

from collections.abc import Iterator
from contextlib import ExitStack

import soundfile

from asrstar.audio.containers import read_container
from asrstar.audio.damage import Damage
from asrstar.audio.stored import StoredFile
from asrstar.audio.stream import Source, between
from asrstar.kernels.types import Floats

_CHUNK_SAMPLES = 1 << 15
_UNKNOWN_LENGTH = 1 << 40  # samples, and above
_SEEKS_EXACTLY = ("PCM", "FLOAT", "DOUBLE", "ULAW", "ALAW")  # FLAC's subtypes are PCM's too


class _Sequential(soundfile.SoundFile):
    def seekable(self) -> bool:
        """soundfile seeks after every read if it can, which slows FLAC."""
        return False


def open_sound(file: StoredFile, opened: ExitStack) -> soundfile.SoundFile | None:
    """The file opened by libsndfile, or None if FFmpeg must read it."""
    try:
        sound = opened.enter_context(_Sequential(file.for_libsndfile()))
    except soundfile.SoundFileError:
        return None
    return None if sound.subtype.startswith(("MPEG", "ALAC")) else sound


def read_sound(
    sound: soundfile.SoundFile, file: StoredFile, name: str, opened: ExitStack
) -> Source:
    """The chunks of a file that libsndfile has opened. FFmpeg reads on past a flaw in FLAC."""
    damage, has_length = Damage(name), sound.frames < _UNKNOWN_LENGTH

    def chunks(count: int, is_whole: bool = True) -> Iterator[Floats]:
        """From this sample, at which the file stands."""
        try:
            while is_whole and len(
                chunk := sound.read(_CHUNK_SAMPLES, dtype="float32", always_2d=True)
            ):
                count += len(chunk)
                yield chunk
            is_whole &= not (has_length and count < sound.frames)
        except soundfile.SoundFileError:
            is_whole = False
        if sound.format == "FLAC" and (file.reached() < file.size or not is_whole):
            # FFmpeg gets past a damaged frame, and reads on where files were joined.
            yield from between(read_container(file, name, opened, None, damage).chunks, count, None)
        elif not is_whole:
            damage.break_off(count / sound.samplerate)

    def seek(sample: int) -> Iterator[Floats] | None:
        if not (has_length and sample < sound.frames and sound.subtype.startswith(_SEEKS_EXACTLY)):
            return None
        try:
            return chunks(sample, is_whole=sound.seek(sample) == sample)
        except soundfile.SoundFileError:
            return chunks(sample, is_whole=False)

    seconds = sound.frames / sound.samplerate if has_length else None
    return Source(sound.samplerate, chunks(0), seconds, seek=seek, damage=damage)
