"""What was lost of a recording, gathered while it is read and told once."""

from asrstar.errors import WarningRecord, bad_file, warn

Span = tuple[float, float]  # seconds
_NEAR_SECONDS = 1.0  # losses so close are told as one
_MOST_NAMED = 3  # places whose times one warning gives


class Damage:
    """The flaws that a reader meets in the recording `name`. Times are seconds."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._lost: list[Span] = []
        self._holes: list[Span] = []
        self._leaps: list[tuple[float, float]] = []  # when, and by how much
        self._guessed_from: float | None = None
        self._end: float | None = None
        self._has_own_clock = True

    def lose(self, start: float, end: float, is_guess: bool = False) -> None:
        """Silence stands for sound that cannot be read. With `is_guess`, its length is one."""
        _add(self._lost, start, end)
        if is_guess and self._guessed_from is None:
            self._guessed_from = start

    def hole(self, start: float, end: float) -> None:
        """The time stamps leave this out, for a reason that the file does not show."""
        _add(self._holes, start, end)

    def leap(self, seconds: float, by: float) -> None:
        """The time stamps jump, and the recording's times do not follow them."""
        self._leaps.append((seconds, by))

    def break_off(self, seconds: float, has_own_clock: bool = True) -> None:
        """The sound ends too soon. Without a clock, what is missing may be from anywhere."""
        if not seconds:
            problem = "the audio is damaged or cut off at its start. Copy it again."
            raise bad_file(self._name, problem)
        self._end, self._has_own_clock = seconds, has_own_clock

    def tell(self, start: float, end: float) -> None:
        """Warn of all that bears on the part between these times."""
        name = self._name
        lost = "That sound is lost; the rest was read."
        _warn_of_spans("damage", f"{name} is damaged", lost, _inside(self._lost, start, end))
        if (time := self._guessed_from) is not None and time < end:
            problem = f"does not say how much its damage took, so times after {time:.1f} s"
            warn("clock", f"{name} {problem} may be off.", *_rounded(time, time))
        holes = _inside(self._holes, start, end)
        _warn_of_spans("hole", f"{name} has a hole in its sound", "The times count it.", holes)
        if leaps := [leap for leap in self._leaps if leap[0] < end]:
            time, by = leaps[0]
            more = f", and at {len(leaps) - 1} more places" * (len(leaps) > 1)
            problem = f"at {time:.1f} s its clock jumps by {by:+.0f} s{more}"
            warn("clock", f"{name}: {problem}. The times leave that out.", *_rounded(time, time))
        if (time := self._end) is not None and time < end:
            doubt = "" if self._has_own_clock else " If the loss lies earlier, times are early."
            problem = f"is cut off or damaged at {time:.1f} s. The result ends there.{doubt}"
            warn("damage", f"{name} {problem}", *_rounded(time, time))


def _add(spans: list[Span], start: float, end: float) -> None:
    if spans and start - spans[-1][1] < _NEAR_SECONDS:
        start = spans.pop()[0]
    spans.append((start, end))


def _inside(spans: list[Span], start: float, end: float) -> list[Span]:
    return [(first, last) for first, last in spans if last >= start and first < end]


def _rounded(start: float, end: float) -> Span:
    return round(float(start), 3), round(float(end), 3)


def _warn_of_spans(kind: str, problem: str, effect: str, spans: list[Span]) -> None:
    parts = [
        WarningRecord(kind, f"{problem} {_listed([x])}. {effect}", *_rounded(*x)) for x in spans
    ]
    if spans:
        warn(kind, f"{problem} {_listed(spans)}. {effect}", parts=parts)


def _listed(spans: list[Span]) -> str:
    told = [
        f"from {first:.1f} to {last:.1f} s" if last - first >= 0.1 else f"at {first:.1f} s"
        for first, last in spans[:_MOST_NAMED]
    ]
    if rest := spans[_MOST_NAMED:]:
        seconds = sum(last - first for first, last in rest)
        told.append(f"and for {seconds:.1f} s at {len(rest)} more places")
    return ", ".join(told)
