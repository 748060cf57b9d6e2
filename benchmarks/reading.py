"""How fast audio is read, and whether any whole recording is called damaged.

python benchmarks/reading.py speed [--minutes 10] [--against OTHER/bin/python]
python benchmarks/reading.py warnings
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import DATA

_KINDS = ("wav", "flac", "mp3", "aac", "m4a", "ogg", "opus", "webm", "ts")
_SUFFIXES = (".wav", ".flac", ".mp3", ".opus", ".ogg", ".m4a", ".sph", ".webm")
_TIMED = """
import sys, time
from asrstar.audio.files import read_samples
for path in sys.argv[1:]:
    times = []
    for _ in range(3):
        start = time.process_time()
        read_samples(path, 16_000)
        times.append(time.process_time() - start)
    print(min(times))
"""


def speed(minutes: float, pythons: list[str]) -> None:
    """CPU seconds from the file to samples at 16 kHz; the least of three."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [f"{folder}/a.{kind}" for kind in _KINDS]
        talk = ["-stream_loop", "-1", "-i", str(DATA / "talks" / "nasa-podcast.flac")]
        outputs = [x for path in paths for x in ("-t", str(60 * minutes), "-ar", "48000", path)]
        subprocess.run(["ffmpeg", "-nostdin", "-v", "error", *talk, *outputs], check=True)
        columns = [
            subprocess.check_output([python, "-c", _TIMED, *paths], cwd=folder, text=True).split()
            for python in pythons
        ]
    for kind, *cells in zip(_KINDS, *columns):
        ratio = float(cells[0]) / float(cells[-1])
        print(f"| {kind} | {' | '.join(f'{float(x):.3f} s' for x in cells)} | {ratio:.2f} |")


def warnings() -> None:
    from asrstar.audio.files import open_file
    from asrstar.errors import capture_warnings

    paths = sorted(path for path in Path(DATA).rglob("*") if path.suffix in _SUFFIXES)
    with capture_warnings() as messages:
        for path in paths:
            for _ in open_file(path).chunks():
                pass
    print(*(text for _, text, _ in messages), sep="\n")
    print(f"{len(messages)} warnings on {len(paths)} recordings")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["speed", "warnings"])
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--against", help="the Python of another install")
    given = parser.parse_args()
    if given.part == "speed":
        speed(given.minutes, [sys.executable, *filter(None, [given.against])])
    else:
        warnings()
