"""The clock of MP3, AAC and other bare runs of frames, which have no time stamps.

A loss shows only as bytes that gave no sound. It lasts as long as so many bytes usually do, or
as an MP3's header lets one work out.
"""

import re
from collections.abc import Callable, Iterator
from typing import Any

from asrstar.audio.clocks import LONGEST_HOLE, Clock, falls_short
from asrstar.audio.damage import Damage
from asrstar.audio.stored import StoredFile

BARE_FORMATS = ("mp3", "aac", "ac3", "eac3", "amr", "wav")
_ID3 = re.compile(rb"ID3[\x02-\x04]\0.([\0-\x7f]{4})", re.DOTALL)
_LONGEST_FRAME = 4000  # bytes
_LONGEST_TRAILER = 0.5  # seconds' worth of bytes after the last frame that are no loss
_AMR_PAUSE = 7  # bytes at most, of a frame that stands for silence and that FFmpeg cannot decode
_AAC_STRIDE = 8  # packets from one look at the file to the next


class CountingClock(Clock):
    """A clock that counts frames and lost bytes. `packets` reads the file again, undecoded."""

    def __init__(
        self,
        stream: Any,
        file: StoredFile | None,
        damage: Damage,
        packets: Callable[[], Iterator[Any]],
    ) -> None:
        super().__init__(stream, file, damage)
        self._packets = packets
        has_header = self._format == "mp3" and bool(stream.start_time)
        self._stated = float((stream.duration or 0) * stream.time_base) * has_header
        self._stated_bytes = self._stated * (stream.codec_context.bit_rate or 1e9) / 8
        self._lost_bytes, self._pause = 0, 0.0  # bytes and seconds since the last frame
        self._good_bytes, self._good_seconds = 0, 0.0
        self._seconds_a_lost_byte: float | None = None
        self._tag_end = 0
        self._place = 0  # after the last packet, by FFmpeg's count
        self._skipped = 0  # bytes of the file that this count leaves out
        self._count = 0

    def lose(self, packet: Any) -> None:
        if packet is None:
            return
        place, data = packet.pos or self._place, bytes(packet)
        self._place = place + len(data)
        if self._format == "amr" and len(data) <= _AMR_PAUSE:
            self._pause += float(packet.duration * packet.time_base)
        else:
            self._lost_bytes += self._without_tags(data, place)
        self._count = 0

    def finish(self) -> None:
        lost = self._lost_bytes
        is_torn = lost > 0 and self._format != "mp3"  # taggers tear many an MP3's last frame
        if self._file and self._format in ("mp3", "aac"):
            place = self._place + self._skipped
            rest = self._file.at(place, _LONGEST_FRAME)
            lost += (self._file.size - place) * (self._without_tags(rest, place) > 0)
        if self._stated and not self._is_joined():
            if falls_short(self.seconds, self._stated):
                self._damage.break_off(self.seconds, has_own_clock=False)
        elif self.has_failed or is_torn or self._usual_seconds(lost) > _LONGEST_TRAILER:
            self._damage.break_off(self.seconds)

    def _hole_before(self, packet: Any, frame: Any) -> float:
        place, size = packet.pos, packet.size
        if self._file and size and place is not None:
            if not self._place and self._format in ("mp3", "aac"):
                self._lost_bytes += _zeros_before(self._file, place)
            if self._format == "aac" and self._count % _AAC_STRIDE == 0:
                self._find(self._file, packet)
            if size > _LONGEST_FRAME and self._stream.codec_context.name.startswith("mp3"):
                self._lost_bytes += self._without_tags(bytes(packet), place)
            self._place = place + size
        self._count += 1
        if size <= _LONGEST_FRAME:
            self._good_bytes += size
            self._good_seconds += frame.samples / frame.sample_rate
        hole, self._pause = self._pause, 0.0
        if self._lost_bytes:
            hole += self._lost_seconds()
        return hole

    def _lost_seconds(self) -> float:
        lost, self._lost_bytes = self._lost_bytes, 0
        if not self.seconds and lost <= _LONGEST_FRAME:  # a capture begins inside a frame
            return 0.0
        if self._seconds_a_lost_byte is None:
            self._seconds_a_lost_byte = self._by_the_header(lost)
        hole = min(lost * self._seconds_a_lost_byte or self._usual_seconds(lost), LONGEST_HOLE)
        if lost <= _LONGEST_FRAME:  # bytes were taken out; the header's shortfall is now spent
            self._seconds_a_lost_byte = 0.0
        self._damage.lose(self.seconds, self.seconds + hole, is_guess=True)
        return hole

    def _by_the_header(self, lost: int) -> float:
        """The seconds that the file lacks, for each of its bytes that is in no frame; or 0."""
        if not (self._file and self._stated) or self._is_joined():
            return 0.0
        ticks, junk = 0, 0
        for packet in self._packets():
            is_frame = packet.size <= _LONGEST_FRAME
            ticks += (packet.duration or 0) * is_frame
            junk += packet.size * (not is_frame)
        missing = self._stated - float(ticks * self._stream.time_base)
        is_cut_too = self._file.size < 0.97 * self._stated_bytes and (junk or missing > 60)
        return 0.0 if is_cut_too else max(missing, 0.0) / max(junk, lost)

    def _is_joined(self) -> bool:
        """Then the header is the first file's, and FFmpeg's length an estimate."""
        if self._file is None:
            return False
        start = self._file.at(_end_of_tag(self._file.at(0, 10)), _LONGEST_FRAME)
        header = re.search(rb"(?:Xing|Info)\0\0\0[\x03\x07\x0b\x0f].{4}(.{4})", start, re.DOTALL)
        stated_bytes = int.from_bytes(header[1]) if header else self._stated_bytes
        return self._file.size - _end_of_tag(self._file.at(0, 10)) > 1.05 * stated_bytes + 4000

    def _find(self, file: StoredFile, packet: Any) -> None:
        """FFmpeg steps over what lies between AAC frames, and leaves it out of its places."""
        expected, data = packet.pos + self._skipped, bytes(packet)
        if file.at(expected, len(data)) == data:
            return
        if (place := file.find(data, expected, file.size)) is not None:
            self._skipped += place - expected
            since = max(expected - _AAC_STRIDE * _LONGEST_FRAME // 2, 0)
            around = file.at(since, min(place - since, 1 << 20))
            if not (_ID3.search(around) or (place - expected <= 128 and b"TAG" in around)):
                self._lost_bytes += place - expected

    def _without_tags(self, data: bytes, place: int) -> int:
        """How many of these bytes may have been sound. Joined files have their tags among it."""
        if tag := _ID3.search(data):
            self._tag_end = place + tag.start() + _end_of_tag(tag[0]) + 2 * _LONGEST_FRAME
        is_short = len(data) < _LONGEST_FRAME
        if b"APETAGEX" in data or b"LYRICSBEGIN" in data:
            self._tag_end = max(self._tag_end, place + len(data))
        is_tag = place + len(data) <= self._tag_end or (is_short and b"TAG" in data)
        return 0 if is_tag else len(data)

    def _usual_seconds(self, count: int) -> float:
        return count * self._good_seconds / max(self._good_bytes, 1)


def _end_of_tag(start: bytes) -> int:
    """The length of the ID3 tag that these bytes open, if any."""
    tag = _ID3.match(start)
    return 10 + sum(byte << 7 * (3 - at) for at, byte in enumerate(tag[1])) if tag else 0


def _zeros_before(file: StoredFile, place: int) -> int:
    """Between the tag and the first frame, beyond what a tagger leaves as room."""
    start = _end_of_tag(file.at(0, 10))
    zeros = sum(block.count(0) for _, block in file.blocks(start, place))
    return place - start if zeros > max(_LONGEST_FRAME, 0.9 * (place - start)) else 0
