"""Paul's decoder beside the block search; its fast match; language models behind a pipe.

python benchmarks/word_stack.py [searches] [fast-match] [pipe] [gpt2]
"""

import shlex
import sys
from dataclasses import replace

import harness
from harness import DEV, heading, percent, row

from asrstar.corpus.scoring import count_errors
from asrstar.models.lexical.decoding.assembly import lexical_engine
from asrstar.search.word_stack.search import WordStackSearch
from asrstar.settings.classes import WordStackSettings
from asrstar.settings.options import Options

EXAMPLES = harness.HERE.parent / "examples"
WORD_STACK = ("--search", "word-stack")


def searches() -> None:
    heading("Search", "WER", "CPU s")
    for search in ("block", "word-stack"):
        run = harness.decode(DEV, "--search", search)
        row(search, percent(run.errors(harness.recordings_of(DEV)).wer), run.cpu)


def fast_match() -> None:
    """A pruning error shows as a better path that only a far more lenient fast match finds."""
    engine = lexical_engine(Options(search="word-stack"))
    recordings = harness.recordings_of(harness.part_of_dev(16))
    network, settings = engine.vocabulary.network, engine.settings().of(WordStackSettings)
    heading(
        "fast_match_beam", "Words a theory", "WER", "Recordings with a better score than before"
    )
    before: list[float] = []
    for beam in (settings.fast_match_beam, settings.fast_match_beam + 40):
        search = WordStackSearch(
            engine.model, network, network.language(), replace(settings, fast_match_beam=beam)
        )
        paths = []
        for item in recordings:
            decodable, observations = harness.observed(engine, item)
            search.begin(decodable)
            paths.append(list(search.run([observations])))
        words = (
            [
                word
                for piece in path
                for word in piece.marks["word"]
                if word >= network.graph.filler_count
            ]
            for path in paths
        )
        errors = count_errors(
            (item.transcript(), " ".join(network.graph.words[word] for word in heard))
            for item, heard in zip(recordings, words)
        )
        scores = [path[-1].score or 0.0 for path in paths]
        gains = sum(new > old + 0.05 for new, old in zip(scores, before))
        better = f"{gains} of {len(paths)} ({errors.words} words)"
        row(
            beam,
            search.candidates / search.expansions,
            percent(errors.wer),
            better if before else "",
        )
        before = scores


def behind_a_pipe(name: str, options: tuple[object, ...], *command: object) -> None:
    listing = harness.part_of_dev(10)
    recordings = harness.recordings_of(listing)
    inside = harness.decode(listing, *WORD_STACK, *options)
    served = harness.asrstar(
        "decode",
        "--list",
        listing,
        "--jobs",
        1,
        *options,
        "--lm-command",
        shlex.join(map(str, (sys.executable, *command))),
    )
    heading(f"{inside.errors(recordings).words} words", "WER", "Wall s", "Same output")
    row("default trigram, inside", percent(inside.errors(recordings).wer), inside.wall, "")
    row(name, percent(served.errors(recordings).wer), served.wall, served.output == inside.output)


if __name__ == "__main__":
    parts = {
        "searches": searches,
        "fast-match": fast_match,
        "pipe": lambda: behind_a_pipe(
            "lm serve default", (), harness.HERE / "staged.py", "lm", "serve", "default"
        ),
        "gpt2": lambda: behind_a_pipe(
            "GPT-2", ("--config", EXAMPLES / "gpt2.toml"), EXAMPLES / "gpt2_server.py"
        ),
    }
    for part in sys.argv[1:] or parts:
        parts[part]()
