"""Two jobs against one, and memory against the number of files."""

import harness
from harness import DEV, RATE, asrstar, heading, row


def main() -> None:
    one, two = harness.decode(DEV), asrstar("decode", "--list", DEV, "--jobs", 2)
    heading("Wall s, one job", "Wall s, two jobs", "Ratio", "Same output")
    row(one.wall, two.wall, one.wall / two.wall, one.output == two.output)
    clip = harness.write_audio(
        "clip", harness.samples_of(harness.recordings_of(DEV)[0].audio)[:RATE]
    )
    heading("One-second files", "Peak MB a process", "Wall s")
    for count in (200, 2000):
        run = asrstar(
            "decode", "--list", harness.write_text("files.txt", f"{clip}\n" * count), "--jobs", 2
        )
        row(count, round(run.megabytes), run.wall)


if __name__ == "__main__":
    main()
