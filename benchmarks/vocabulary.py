"""How decoding time grows with the vocabulary.

python benchmarks/vocabulary.py [FILE.svg]
"""

import sys
from pathlib import Path

import harness
from harness import heading, percent, row


def main(*paths: str) -> None:
    listing, words = harness.part_of_dev(4), harness.commonest_words()
    sizes, totals, searches = (1000, 4000, 16_000, 64_000, len(words)), [], []
    heading("Words", "WER", "CPU s", "Of which search")
    for size in sizes:
        run = harness.decode(listing, "--lexicon", harness.write_lexicon(words[:size]))
        totals.append(run.cpu)
        searches.append(harness.stages(run)["search"])
        row(size, percent(run.errors(harness.recordings_of(listing)).wer), totals[-1], searches[-1])
    for path in paths:
        with harness.figure(Path(path), "Words in the vocabulary", "CPU seconds") as axes:
            axes.semilogx(sizes, totals, "o-", label="whole process")
            axes.semilogx(sizes, searches, "o-", label="search alone")
            axes.set_ylim(bottom=0)


if __name__ == "__main__":
    main(*sys.argv[1:])
