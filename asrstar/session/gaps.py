"""Speech that is in no word: its spans kept together, and the one warning of them."""

from collections.abc import Iterable, Sequence

from asrstar.errors import log
from asrstar.output.clock import short_clock
from asrstar.results import Gap

_MOST_NAMED = 10


def merged(gaps: Iterable[Gap]) -> tuple[Gap, ...]:
    """In order of time, with those that touch or overlap as one."""
    kept: list[Gap] = []
    for gap in sorted(gaps, key=lambda gap: gap.start):
        if kept and gap.start <= kept[-1].end + 1e-3:
            kept[-1] = Gap(kept[-1].start, max(kept[-1].end, gap.end))
        elif gap.end > gap.start:
            kept.append(gap)
    return tuple(kept)


def warn_of_gaps(name: str, gaps: Sequence[Gap] | None) -> None:
    if not gaps:
        return
    spans = [f"{short_clock(gap.start, 1)}-{short_clock(gap.end, 1)}" for gap in gaps[:_MOST_NAMED]]
    more = len(gaps) - len(spans)
    log.warning(
        "%s: %.1f s of speech could not be read, at %s%s. Listen there, or try a larger model.",
        name,
        sum(gap.end - gap.start for gap in gaps),
        ", ".join(spans),
        f" and {more} more places, which --format json lists" if more else "",
    )
