"""What a long transcript costs the page: to open, for a key, and for a screen of scrolling.

The figures are CPU time of Chromium's main thread. It needs playwright and Chromium.
"""

import argparse
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

from playwright.sync_api import sync_playwright

from asrstar.output.document import Document
from asrstar.output.page import write_page
from asrstar.results import Result, Word

_WORD_SECONDS, _SENTENCE, _TURN = 0.36, 12, 96  # the last two in words
_SCROLL = "() => new Promise((done) => { scrollBy(0, -innerHeight); requestAnimationFrame(done); })"


def made_up(hours: float) -> Result:
    words = tuple(
        Word(
            f"Word{at}" + "." * (at % _SENTENCE == _SENTENCE - 1),
            round(at * _WORD_SECONDS, 2),
            round((at + 1) * _WORD_SECONDS, 2),
            0.3 if at % 20 == 0 else 0.9,
            speaker=str(at // _TURN % 3 + 1),
        )
        for at in range(round(hours * 3600 / _WORD_SECONDS))
    )
    return Result(words, hours * 3600, 0.0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=3)
    result = made_up(parser.parse_args().hours)
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        path = Path(folder) / "page.html"
        path.write_text("".join(write_page(Document.of(result))), encoding="utf-8")
        page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(path.as_uri())
        tools = page.context.new_cdp_session(page)
        tools.send("Performance.enable", {"timeDomain": "threadTicks"})

        def spent() -> float:
            metrics = tools.send("Performance.getMetrics")["metrics"]
            return next(one["value"] for one in metrics if one["name"] == "ThreadTime")

        def report(name: str, count: int, act: Callable[[], object]) -> None:
            before = spent()
            for _ in range(count):
                act()
            print(f"{name}: {1000 * (spent() - before) / count:.0f} ms")

        def reopen() -> None:
            page.reload()
            page.wait_for_function("() => !document.getElementById('heading').hidden")

        print(f"{len(result.words):,} words")
        report("Opening", 1, reopen)
        page.keyboard.press("Shift+F8")
        report("A key", 40, lambda: page.keyboard.press("a"))
        report("A screen of scrolling", 20, lambda: page.evaluate(_SCROLL))


if __name__ == "__main__":
    main()
