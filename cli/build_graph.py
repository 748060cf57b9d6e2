"""`asrstar build-graph`"""

from pathlib import Path

import click

from . import options


@click.command("build-graph", epilog="Example:  asrstar build-graph names.dict -o names.graph")
@click.argument("lexicon", type=click.Path())
@click.option("-o", "--output", type=click.Path(), help="Default: LEXICON with the ending .graph.")
@options.model
@click.option("--classes", type=options.FILE, help="Give the two-pass sizes for this class bigram.")
def build_graph(lexicon: str, output: str | None, model: str | None, classes: str | None) -> None:
    """Compile a dictionary into the lexical tree and G*, for `decode --graph`."""
    import numpy as np

    from asrstar.graphs import graph as graphs
    from asrstar.graphs import lexical
    from asrstar.graphs.network import bind
    from asrstar.lexicon.dictionary import read_dictionary
    from asrstar.lm.automaton import word_loop
    from asrstar.models.lexical.decoding.compiler import Compiler
    from asrstar.models.lexical.load import load_model
    from asrstar.search.two_pass.search import plain_graph_of
    from asrstar.settings.classes import Objective, VocabularySettings
    from asrstar.settings.options import Options
    from asrstar.settings.reading import load_settings

    acoustic = load_model(model)
    phones = acoustic.phones
    graph = graphs.build_graph(read_dictionary(lexicon, phones.names), phones)
    output = output or str(Path(lexicon).with_suffix(".graph"))
    options.refuse_overwriting(output, [lexicon])
    graphs.write_graph(graph, output)
    fillers, branches = graph.filler_count, graph.branches[:-1, :-1, :-1]
    words, entries = len(graph.words) - fillers, len(graph.entry_word) - fillers
    click.echo(f"lexicon: {words} words, {entries} pronunciations")
    click.echo(f"lexical tree: {len(graph.nodes)} nodes")
    click.echo(f"G*: {branches.any(axis=2).sum()} nodes, {branches.sum()} branches")
    settings = load_settings()
    if classes:
        chosen = Options(graph=output, classes=classes)
        network = Compiler(chosen, acoustic, settings.of(VocabularySettings)).network()
    else:
        network = bind(graph, word_loop(np.zeros(len(graph.words))), graph.words)
    plain = plain_graph_of(network, settings.of(Objective))
    tree = lexical.tree_graph(plain)
    reduced = lexical.reduced_graph(tree)[0]
    for name, kind in {"plain": plain, "tree": tree, "reduced": reduced}.items():
        nodes, arcs, links = kind.sizes()
        click.echo(f"two-pass, {name}: {nodes} nodes, {arcs} phone arcs, {links} connecting arcs")
    click.echo(f"wrote {output}")
