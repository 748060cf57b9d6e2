"""Ström's table: the three graphs' sizes, and the first pass's time on each."""

import harness
import numpy as np
from harness import heading, percent, row

from asrstar.corpus.scoring import count_errors
from asrstar.graphs import lexical
from asrstar.kernels.timing import seconds
from asrstar.models.lexical.decoding.assembly import lexical_engine
from asrstar.search.two_pass.observation import FrameChain
from asrstar.search.two_pass.search import Graphs, TwoPassSearch, plain_graph_of
from asrstar.settings.classes import TwoPassSettings
from asrstar.settings.options import Options

CLASSES = 23
LONGEST = 800  # frames; the plain graph of 20,000 words takes 0.6 MB for each


def class_bigram(size: int) -> str:
    """The commonest words. As in the paper, a few classes hold most of them."""
    words, random = harness.commonest_words()[:size], np.random.default_rng(0)
    edges = np.round(np.geomspace(1, size, CLASSES) + np.arange(CLASSES)).astype(int)[:-1]
    lines = [
        f"class c{number} {' '.join(members)}"
        for number, members in enumerate(np.split(np.array(words), edges))
    ]
    names = [f"c{number}" for number in range(CLASSES)]
    lines += [
        f"next {before} {after} {random.uniform(0.5, 2):.2f}"
        for before in ("<s>", *names)
        for after in (*names, "</s>")
    ]
    return str(harness.write_text("classes.txt", "\n".join(lines)))


def main() -> None:
    heading(
        "Words",
        "Graph",
        "Nodes",
        "Phone arcs",
        "Connecting arcs",
        "First pass, CPU s",
        "Second pass",
        "WER",
        "Same words as plain",
    )
    for size, step in ((650, 5), (20_000, 20)):
        engine = lexical_engine(Options(classes=class_bigram(size), search="two-pass"))
        model, settings = engine.model, engine.settings().of(TwoPassSettings)
        network, observed, said = engine.vocabulary.network, [], []
        for item in harness.recordings_of(harness.part_of_dev(step)):
            decodable, observations = harness.observed(engine, item)
            chain = FrameChain(model, decodable, 10**6)
            chain.add(observations)
            if len(observations) < LONGEST:
                observed.append(chain.graph())
                said.append(item.transcript())
        plain = plain_graph_of(network, settings)
        tree, outputs = lexical.tree_graph(plain), {}
        graphs = {
            "plain": (plain, plain, np.arange(plain.node_count)),
            "tree": (tree, tree, np.arange(tree.node_count)),
            "reduced": (tree, *lexical.reduced_graph(tree)),
        }
        for name, (second, first, classes) in graphs.items():
            search = TwoPassSearch(model, Graphs(second, first, classes), settings)
            search.search(observed[0])
            seconds.clear()
            paths = [search.search(graph) for graph in observed]
            # Homophones of one class tie exactly, so words are compared by their sound.
            sounds = {word: min(known) for word, known in network.graph.lexicon().items()}
            outputs[name] = [
                [
                    (sounds.get(network.graph.words[word]), frame)
                    for word, frame in path.marks[["word", "frame"]].tolist()
                ]
                for path in paths
            ]
            same = sum(a == b for a, b in zip(outputs[name], outputs["plain"]))
            words = (
                [
                    network.graph.words[x]
                    for x in path.marks["word"]
                    if x >= network.graph.filler_count
                ]
                for path in paths
            )
            wer = percent(count_errors(zip(said, map(" ".join, words))).wer)
            times = seconds["first pass"], seconds["search"]
            row(size, name, *first.sizes(), *times, wer, f"{same} of {len(paths)}")


if __name__ == "__main__":
    main()
