"""Progress bars, which appear only on a terminal and only once the work takes a while."""

import contextlib
import itertools
import sys
import threading
from collections.abc import Callable, Iterator

from asrstar.storage import waiting

is_quiet = False  # set by --quiet
_spinning = threading.Lock()
line_is_open = threading.Event()  # the terminal's last line has results, and must not be cleared


def before_a_message() -> str:
    """What takes a bar off the terminal, or leaves a line of results as it is."""
    if not sys.stderr.isatty():
        return ""
    if line_is_open.is_set():
        line_is_open.clear()
        return "\n"
    return "\r\033[K"


@contextlib.contextmanager
def progress(
    total: float | None, unit: str, is_shown: bool = True
) -> Iterator[Callable[[float], object]]:
    """A function that advances a bar by so many units. The bar is shown only on a terminal."""
    if is_quiet or not (is_shown and sys.stderr.isatty()):
        yield lambda _: None
        return
    from tqdm import tqdm

    layout = "{l_bar}{bar}| {n:.0f}/{total:.0f} {unit} [{elapsed}<{remaining}]" if total else None
    with tqdm(total=total, unit=unit, delay=1, leave=False, bar_format=layout) as bar:
        yield lambda amount: bar.update(min(amount, total - bar.n) if total else amount)


@contextlib.contextmanager
def spinner() -> Iterator[None]:
    """Show a spinner while something compiles. Of several at once, only the first is shown."""
    if is_quiet or not (sys.stderr.isatty() and _spinning.acquire(blocking=False)):
        yield
        return
    done, shapes = threading.Event(), itertools.cycle("|/-\\")

    def turn() -> None:
        while not done.wait(0.15):
            line = f"Compiling {next(shapes)}"
            for task, share in waiting.under_way.copy().items():
                line = f"{task[:50]} |{'#' * round(20 * share):20}| {share:4.0%}"
            print(f"\r{line}\033[K", end="", file=sys.stderr, flush=True)
        print("\r\033[K", end="", file=sys.stderr, flush=True)

    thread = threading.Thread(target=turn, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        _spinning.release()
