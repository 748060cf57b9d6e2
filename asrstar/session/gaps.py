"""Speech that is in no word: its spans kept together, and the one warning of them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from asrstar.errors import Notice, WarningRecord, show
from asrstar.output.clock import short_clock
from asrstar.results import Gap

_MOST_NAMED = 10  # gaps whose times one warning gives


def merged(gaps: Iterable[Gap]) -> tuple[Gap, ...]:
    """The gaps in order of time, with those of one speaker that touch or overlap as one."""
    kept: list[Gap] = []
    latest: dict[str | None, int] = {}  # where each speaker's last gap is kept
    for gap in sorted(gaps, key=lambda gap: gap.start):
        at = latest.get(gap.speaker)
        if at is not None and gap.start <= kept[at].end + 1e-3:
            kept[at] = replace(kept[at], end=max(kept[at].end, gap.end))
        elif gap.end > gap.start:
            latest[gap.speaker] = len(kept)
            kept.append(gap)
    return tuple(kept)


def warn_of_gaps(name: str, gaps: Sequence[Gap] | None) -> None:
    """Warn once of all these gaps in the recording `name`, with a record for each."""
    if not gaps:
        return
    summary = _described(name, gaps)
    hint = ", which --format json lists" if len(gaps) > _MOST_NAMED else ""
    line = f"{summary}{hint}. Listen there, or try a larger model."
    parts = [WarningRecord("gap", f"{_described(name, [x])}.", x.start, x.end) for x in gaps]
    show(Notice(WarningRecord("gap", f"{summary}."), line, parts))


def _described(name: str, gaps: Sequence[Gap]) -> str:
    spans = [f"{short_clock(gap.start, 1)}-{short_clock(gap.end, 1)}" for gap in gaps[:_MOST_NAMED]]
    more = f" and {len(gaps) - len(spans)} more places" if len(gaps) > len(spans) else ""
    seconds = sum(gap.end - gap.start for gap in gaps)
    return f"{name}: {seconds:.1f} s of speech could not be read, at {', '.join(spans)}{more}"
