"""The time of each decoded frame, by its container's time stamps, checked against the file."""

from abc import ABC, abstractmethod
from typing import Any

from asrstar.audio.damage import Damage
from asrstar.audio.framing import IS_INTACT
from asrstar.audio.stored import StoredFile

_JITTER_SECONDS = 0.1  # by which time stamps may stray with nothing missing
_SHORTEST_TOLD_HOLE = 0.3  # seconds
LONGEST_HOLE = 6 * 3600.0  # seconds of silence that may stand for one loss
_LONGEST_DROPOUT = 3600.0  # seconds, in a broadcast; a longer leap is another recording's clock
_LONGEST_OGG_PAUSE = 10.0  # seconds; a longer leap between pages is the next stream of a chain
_LONGEST_STRAY = 2.0  # seconds for which damage may give false time stamps
_BROADCASTS = ("mpegts", "mpeg", "live_flv")
_MAY_PAUSE = ("mov", "matroska", "ogg")  # recorders leave holes in these on purpose
_STATES_ITS_LENGTH = ("mov", "flac", "caf", "wv", "tta", "ape")


def format_of(container: Any) -> str:
    """FFmpeg's first name for a container's format."""
    return str(container.format.name.split(",")[0])


def falls_short(seconds: float, stated: float) -> bool:
    """Whether a sound of so many seconds is clearly shorter than its header states."""
    return seconds < stated - min(0.05 * stated, 0.7) - 0.2


class Clock(ABC):
    """Keeps a track's time and notes its losses. `file` is None for a pipe."""

    def __init__(self, stream: Any, file: StoredFile | None, damage: Damage) -> None:
        self._stream, self._file, self._damage = stream, file, damage
        self._format = format_of(stream.container)
        self.seconds = 0.0  # the end of the last frame
        self.has_failed = False  # the packets ended with an error

    @abstractmethod
    def lose(self, packet: Any) -> None:
        """This packet could not be decoded. With None, some could not be found."""

    @abstractmethod
    def _hole_before(self, packet: Any, frame: Any) -> float: ...

    @abstractmethod
    def finish(self) -> None:
        """The packets have ended."""

    def advance(self, packet: Any, frame: Any) -> float:
        """Gives the seconds of silence that belong before this frame."""
        hole = self._hole_before(packet, frame)
        self.seconds += hole + frame.samples / frame.sample_rate
        return hole


class StampedClock(Clock):
    """The clock of a container whose packets have time stamps."""

    def __init__(self, stream: Any, file: StoredFile | None, damage: Damage) -> None:
        super().__init__(stream, file, damage)
        self._tick = float(stream.time_base)
        self._stated_end = _stated_end(stream)
        self.origin = (stream.container.start_time or 0) / 1e6  # the time stamp of our time 0
        self.lead = 0.0  # how much later than their frames' times the stamps are, from the first
        self._former: tuple[float, float] | None = None  # the last origin, and when it was left
        self._place = 0  # of the last packet, in the file
        self._follows_damage = False

    def resume(self, like: "StampedClock", packet: Any, frame: Any) -> None:
        """Go on from another clock of the same file, after a seek that led to this frame."""
        self.origin, self._place = like.origin + like.lead, packet.pos or 0
        self.seconds = frame.pts * self._tick - self.origin

    def lose(self, packet: Any) -> None:
        self._follows_damage = True

    def finish(self) -> None:
        is_short = falls_short(self.seconds, self._stated_end - self.origin)
        size = self._file.size if self._file else 0
        if self._format == "avi":  # its stamps only count packets, and writers misstate its length
            is_cut = (is_short or not self._stated_end) and not self._is_intact(size)
        elif self._stated_end and self._format not in ("mov", "asf"):
            is_cut = is_short
        else:
            is_cut = is_short or not self._is_intact(size)
        if is_cut or self.has_failed:
            self._damage.break_off(self.seconds, has_own_clock=self._format != "avi")

    def _hole_before(self, packet: Any, frame: Any) -> float:
        stamp, place, hole = frame.pts, packet.pos, 0.0
        late = 0.0 if stamp is None else stamp * self._tick - self.origin - self.seconds
        if not self.seconds:
            hole = self._late_start(late, place)
        elif self._follows_damage or not -1 < late < _JITTER_SECONDS:
            hole = self._hole_for(late, place)
        self._place, self._follows_damage = place or self._place, False
        return hole

    def _late_start(self, late: float, place: int | None) -> float:
        """FFmpeg starts the clock at the first packet that it finds, so it hides a loss before."""
        lacks_frames = self._format == "flac" and self._stated_end and self.origin > 0
        if not (lacks_frames or self._format == "avi" or self._is_intact(place)):
            lacks_frames = self._format in _BROADCASTS or self.origin > _JITTER_SECONDS
        if lacks_frames and self._format not in _BROADCASTS and self.origin < _LONGEST_DROPOUT:
            late, self.origin = late + self.origin, 0.0
        if not -1 < late < LONGEST_HOLE:
            self.origin, late = self.origin + late, 0.0
        hole = late if late >= _JITTER_SECONDS else 0.0
        # A capture begins inside a packet, which is no loss.
        if lacks_frames or (self._follows_damage and hole and self._format not in _BROADCASTS):
            self._damage.lose(0.0, hole, is_guess=self._format in _BROADCASTS)
        self.lead = late - hole
        return hole

    def _hole_for(self, late: float, place: int | None) -> float:
        if self._former and self.seconds - self._former[1] < _LONGEST_STRAY:
            by_former = late + self.origin - self._former[0]
            if -_JITTER_SECONDS < by_former < late:  # the step back was damage, and no new clock
                late, self.origin, self._former = by_former, self._former[0], None
                self._follows_damage = True
        if late <= -1:  # as where files were joined
            self._former, self.origin = (self.origin, self.seconds), self.origin + late
            late = 0.0
        is_damage = self._follows_damage or (
            late > 0 and (self._format == "flac" or not self._is_intact(place))
        )
        if self._format == "ogg" and not is_damage and late > _LONGEST_OGG_PAUSE:
            self.origin += late
            return 0.0
        if late > self._longest_hole():
            self._damage.leap(self.seconds, late)
            self._former, self.origin = None, self.origin + late
            return 0.0
        hole = max(late, 0.0)
        if is_damage:
            self._damage.lose(self.seconds, self.seconds + hole)
        elif hole >= _SHORTEST_TOLD_HOLE and not (self._file and self._format in _MAY_PAUSE):
            self._damage.hole(self.seconds, self.seconds + hole)
        return hole

    def _longest_hole(self) -> float:
        if self._format in _BROADCASTS:
            return _LONGEST_DROPOUT
        if self._format == "asf":  # FFmpeg estimates its length once bytes are missing
            return LONGEST_HOLE
        left = self._stated_end - self.origin - self.seconds
        return min(left + 1, LONGEST_HOLE) if left > 0 else LONGEST_HOLE

    def _is_intact(self, until: int | None) -> bool:
        """From the last good packet on, as far as can be told."""
        if self._file is None or until is None or self._format not in IS_INTACT:
            return True
        return IS_INTACT[self._format](self._file, self._place, until)


def _stated_end(stream: Any) -> float:
    """The time stamp at which the track ends, by the header; 0 where FFmpeg only estimates it."""
    container, kind = stream.container, format_of(stream.container)
    if kind == "avi":
        return float(stream.frames * stream.time_base)
    if kind in _STATES_ITS_LENGTH:
        start = (stream.start_time or 0) if kind == "mov" else 0
        return float((start + stream.duration) * stream.time_base) if stream.duration else 0.0
    if kind == "matroska":
        try:
            hours, minutes, seconds = map(float, stream.metadata["DURATION"].split(":"))
            return 3600 * hours + 60 * minutes + seconds
        except (KeyError, ValueError):
            pass
    is_alone = len(container.streams) == 1  # a picture may outlast its sound
    return (container.duration or 0) / 1e6 if is_alone and kind in ("matroska", "asf") else 0.0
