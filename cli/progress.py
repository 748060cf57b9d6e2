"""Progress bars, which appear only on a terminal and only once the work takes a while."""

import contextlib
import sys
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def progress(
    total: float | None, unit: str, wanted: bool = True
) -> Iterator[Callable[[float], object]]:
    if not (wanted and sys.stderr.isatty()):
        yield lambda _: None
        return
    from tqdm import tqdm

    layout = "{l_bar}{bar}| {n:.0f}/{total:.0f} {unit} [{elapsed}<{remaining}]" if total else None
    with tqdm(total=total, unit=unit, delay=1, leave=False, bar_format=layout) as bar:
        yield lambda amount: bar.update(min(amount, total - bar.n) if total else amount)
