"""`asrstar build-graph`"""

from pathlib import Path

import click

from . import options


@click.command("build-graph", epilog="Example:  asrstar build-graph names.dict -o names.graph")
@click.argument("lexicon", type=click.Path())
@click.option("-o", "--output", type=click.Path(), help="Default: LEXICON with the ending .graph.")
@options.model
def build_graph(lexicon: str, output: str | None, model: str | None) -> None:
    """Compile a dictionary into the lexical tree and G*, for `decode --graph`."""
    from asrstar.acoustic.load import load_model
    from asrstar.graphs import graph as graphs
    from asrstar.lexicon.dictionary import read_dictionary

    phones = load_model(model).phones
    graph = graphs.build_graph(read_dictionary(lexicon, phones.names), phones)
    output = output or str(Path(lexicon).with_suffix(".graph"))
    options.refuse_overwriting(output, [lexicon])
    graphs.write_graph(graph, output)
    fillers, branches = graph.filler_count, graph.branches[:-1, :-1, :-1]
    words, entries = len(graph.words) - fillers, len(graph.entry_word) - fillers
    click.echo(f"lexicon: {words} words, {entries} pronunciations")
    click.echo(f"lexical tree: {len(graph.nodes)} nodes")
    click.echo(f"G*: {branches.any(axis=2).sum()} nodes, {branches.sum()} branches")
    click.echo(f"wrote {output}")
