"""What was lost of a recording, gathered while it is read and told once."""

from asrstar.errors import bad_file, log

Span = tuple[float, float]  # seconds
_NEAR = 1.0  # seconds; losses so close are told as one
_MOST_TOLD = 3


class Damage:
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
        if lost := _listed(self._lost, start, end):
            log.warning("%s is damaged %s. That sound is lost; the rest was read.", name, lost)
        if self._guessed_from is not None and self._guessed_from < end:
            message = "%s does not say how much its damage took, so times after %.1f s may be off."
            log.warning(message, name, self._guessed_from)
        if holes := _listed(self._holes, start, end):
            log.warning("%s has a hole in its sound %s. The times count it.", name, holes)
        if leaps := [leap for leap in self._leaps if leap[0] < end]:
            more = f", and at {len(leaps) - 1} more places" * (len(leaps) > 1)
            message = "%s: at %.1f s its clock jumps by %+.0f s%s. The times leave that out."
            log.warning(message, name, *leaps[0], more)
        if self._end is not None and self._end < end:
            doubt = "" if self._has_own_clock else " If the loss lies earlier, times are early."
            message = "%s is cut off or damaged at %.1f s. The result ends there.%s"
            log.warning(message, name, self._end, doubt)


def _add(spans: list[Span], start: float, end: float) -> None:
    if spans and start - spans[-1][1] < _NEAR:
        start = spans.pop()[0]
    spans.append((start, end))


def _listed(spans: list[Span], start: float, end: float) -> str:
    inside = [(first, last) for first, last in spans if last >= start and first < end]
    told = [
        f"from {first:.1f} to {last:.1f} s" if last - first >= 0.1 else f"at {first:.1f} s"
        for first, last in inside[:_MOST_TOLD]
    ]
    if rest := inside[_MOST_TOLD:]:
        seconds = sum(last - first for first, last in rest)
        told.append(f"and for {seconds:.1f} s at {len(rest)} more places")
    return ", ".join(told)
