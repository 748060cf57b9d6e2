"""Word graphs, as HTK's SLF or drawn for Graphviz."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from asrstar.output.document import Document

if TYPE_CHECKING:
    from asrstar.lattice.spool import GraphSpool


def write_slf(document: Document) -> Iterator[str]:
    """The document's word graph in HTK's Standard Lattice Format."""
    from asrstar.lattice.slf import slf_lines

    return slf_lines(document.id, _finished_graphs(document))


def write_dot(document: Document) -> Iterator[str]:
    """The document's word graph in Graphviz's language."""
    graphs = _finished_graphs(document)
    yield f'digraph "{_escaped(document.id)}" {{\nrankdir=LR\nnode [shape=circle]\n'
    for base, _, graph in graphs.numbered():
        yield "".join(
            f'{node} [label="{time:.2f}"]\n' for node, time in enumerate(graph.times, base)
        )
        for source, target, word, acoustic, language in graph.arcs.tolist():
            label = f"{_escaped(graph.words[word])}\\na={acoustic:.1f} l={language:.1f}"
            style = "style=dashed" if word < 0 else f'label="{label}"'
            yield f"{source + base} -> {target + base} [{style}]\n"
    yield "}\n"


def _finished_graphs(document: Document) -> "GraphSpool":
    for _ in document.words:
        pass
    assert document.graphs is not None
    return document.graphs


def _escaped(text: str) -> str:
    return text.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
