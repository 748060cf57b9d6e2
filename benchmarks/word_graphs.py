"""Word graphs' oracle WER, density and cost; N-best lists; confidence beside pocketsphinx's."""

import statistics
import sys
from pathlib import Path
from typing import Any

import harness
import numpy as np
from harness import DEV, heading, percent, row
from scipy.stats import mannwhitneyu

from asrstar.corpus.scoring import align_words, comparable_words
from asrstar.kernels.types import Bools, Floats
from asrstar.lattice.graph import NULL, WordGraph
from asrstar.lattice.slf import read_slf


def oracle_errors(graph: WordGraph, said: list[str]) -> int:
    """The edit distance from the reference to the nearest path."""
    steps = np.arange(len(said) + 1)
    costs = np.full((len(graph.times), len(steps)), 10**6)
    costs[0] = steps
    differs = np.array(graph.words, str)[:, None] != np.array(said)
    for source, target, word, _, _ in graph.arcs.tolist():
        after = costs[source] + (word != NULL)
        if word != NULL:
            after[1:] = np.minimum(after[1:], costs[source, :-1] + differs[word])
        costs[target] = np.minimum(costs[target], np.minimum.accumulate(after - steps) + steps)
    return int(costs[-1, -1])


def judged(results: list[dict[str, Any]], said: dict[str, list[str]]) -> tuple[Floats, Bools]:
    """Each word's confidence, and whether it is right."""
    sure, right = [], []
    for result in results:
        sure += [word["confidence"] for word in result["words"]]
        pairs = align_words(said[result["id"]], [word["word"] for word in result["words"]])
        right += [truth == heard for truth, heard in pairs if heard is not None]
    return np.array(sure), np.array(right)


def three_ways(folder: Path) -> list[harness.Run]:
    """Text alone, with confidence, and as SLF files."""
    ways = ((), ("--format", "json"), ("--format", "slf", "-o", f"{folder}/"))
    return [harness.decode(DEV, *options) for options in ways]


def main(*options: str) -> None:
    recordings = harness.recordings_of(DEV)
    said = {item.id: comparable_words(item.transcript()) for item in recordings}
    words = sum(map(len, said.values()))
    turns = [three_ways(harness.SCRATCH / f"graphs-{turn}") for turn in range(3)]
    plain, sure, _ = turns[0]
    graphs = {name: read_slf(harness.SCRATCH / "graphs-0" / f"{name}.slf", 1, 0) for name in said}
    heading(
        "Best path WER",
        "Oracle WER",
        "Word arcs a spoken word",
        "CPU s, text",
        "CPU s, confidence",
        "CPU s, SLF files",
    )
    oracle = sum(oracle_errors(graphs[name], said[name]) for name in said) / words
    density = float(sum((graph.arcs["word"] != NULL).sum() for graph in graphs.values()) / words)
    times = (statistics.median(run.cpu for run in runs) for runs in zip(*turns))
    row(percent(plain.errors(recordings).wer), percent(oracle), density, *times)

    listed = harness.decode(DEV, "--format", "json", "--nbest", 10)
    heading("Lists of ten", "WER of their first", "First differs from plain text")
    differs = [a["text"] != b["text"] for a, b in zip(listed.results(), sure.results())]
    full = [len(result["nbest"]) == 10 for result in listed.results()]
    row(f"{sum(full)} of {len(full)}", percent(listed.errors(recordings).wer), sum(differs))

    runs = {"asrstar": sure} | (
        {} if "--no-peer" in options else {"pocketsphinx": harness.pocketsphinx(recordings)}
    )
    bands = (0.1, 0.3, 0.5, 0.7, 0.9)
    heading("Confidence", "AUC", *(f"Right near {band}" for band in bands))
    for name, run in runs.items():
        values, right = judged(run.results(), said)
        area = mannwhitneyu(values[right], values[~right]).statistic / right.sum() / (~right).sum()
        row(
            name,
            f"{area:.3f}",
            *(f"{right[np.abs(values - band) <= 0.05].mean():.0%}" for band in bands),
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
