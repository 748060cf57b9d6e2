"""`asrstar lm`"""

import json
import sys
from typing import TYPE_CHECKING

import click

from asrstar.errors import bad_file, log
from asrstar.settings.options import LM_METHODS, PAULS_LM_METHODS

from . import options
from .options import FILE

if TYPE_CHECKING:
    from asrstar.lm.counts import Corpus

_output = click.option("-o", "--output", type=FILE, required=True, help="ARPA; .gz compresses it.")


@click.group(epilog="Example:  asrstar lm train notes.txt -o notes.arpa")
def lm() -> None:
    """Train, measure, mix and serve language models. "default" names the default one."""


@lm.command(epilog="Example:  asrstar lm train books/*.txt -o books.arpa.gz --order 4 --compact")
@click.argument("text", nargs=-1, required=True, type=FILE)
@_output
@click.option("--order", type=click.IntRange(1, 5), default=3, show_default=True)
@click.option(
    "--method",
    type=click.Choice(LM_METHODS + PAULS_LM_METHODS),
    default=LM_METHODS[0],
    show_default=True,
)
@click.option("--compact", is_flag=True, help="The same as --cutoff 1.")
@click.option(
    "--cutoff",
    type=click.IntRange(0),
    default=0,
    metavar="N",
    help="Leave out trigrams and longer n-grams seen at most N times.",
)
@click.option(
    "--vocabulary", type=click.IntRange(1), metavar="N", help="Keep the N commonest words."
)
def train(
    text: tuple[str, ...],
    output: str,
    order: int,
    method: str,
    compact: bool,
    cutoff: int,
    vocabulary: int | None,
) -> None:
    """Make an n-gram model from raw text: plain, gz or xz files, or - for standard input."""
    from asrstar.lm.arpa_writer import write_arpa
    from asrstar.lm.backed_off import BackedOffModel, write_backed_off
    from asrstar.lm.estimate import estimate

    if method in PAULS_LM_METHODS and output.lower().endswith((".arpa", ".gz", ".xz")):
        raise click.UsageError(f"ARPA cannot hold --method {method}. Give -o NAME.asrstar.")
    options.refuse_overwriting(output, text)
    model = estimate(_corpus(text, vocabulary), order, method, max(cutoff, compact))
    if isinstance(model, BackedOffModel):
        write_backed_off(model, output)
    else:
        write_arpa(model, output)
    sizes = (f"{len(table.keys):,} {n}-grams" for n, table in enumerate(model.tables, 1))
    log.info("Wrote %s: %s.", output, ", ".join(sizes))


@lm.command(epilog="Example:  asrstar lm perplexity default letter.txt")
@click.argument("model", metavar="LM", type=FILE)
@click.argument("text", type=FILE)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def perplexity(model: str, text: str, as_json: bool) -> None:
    """Measure how well a model predicts a text. Unknown words are counted apart."""
    from asrstar.lm import evaluate
    from asrstar.lm.load import load_ngrams

    corpus = _corpus((text,))
    found = evaluate.perplexity(load_ngrams(model), corpus)
    if found.perplexity == float("inf"):
        raise bad_file(text, f"has no word that {model} knows. Check the pairing.")
    counts = f"{found.words} words, {found.sentences} sentences"
    unknown = f"unknown words {100 * found.unknown_rate:.2f} %"
    plain = f"perplexity {found.perplexity:.2f}, {unknown} ({counts})"
    click.echo(json.dumps(found._asdict()) if as_json else plain)


@lm.command(epilog="Example:  asrstar lm mix default notes.arpa --weights 0.7,0.3 -o mixed.arpa")
@click.argument("models", metavar="LM...", nargs=-1, required=True, type=FILE)
@_output
@click.option("--weights", metavar="W,W,...", help="One for each model. Default: equal.")
@click.option("--fit", type=FILE, metavar="TEXT", help="Choose the weights that suit this text.")
def mix(models: tuple[str, ...], output: str, weights: str | None, fit: str | None) -> None:
    """Interpolate models into one."""
    import numpy as np

    from asrstar.lm import mix as mixing
    from asrstar.lm.arpa_writer import write_arpa
    from asrstar.lm.load import load_ngrams

    try:
        shares = np.array(weights.split(",") if weights else [1] * len(models), float)
        are_valid = len(shares) == len(models) and np.all((shares > 0) & (shares < 1e30))
        if not are_valid or (weights and fit):
            raise ValueError
    except ValueError:
        raise click.UsageError(
            "Give either --fit, or --weights with one number above 0 for each model."
        ) from None
    options.refuse_overwriting(output, [*models, fit])
    loaded = [load_ngrams(name) for name in models]
    shares = mixing.fit_mixture(loaded, _corpus((fit,))) if fit else shares / shares.sum()
    write_arpa(mixing.mix(loaded, shares), output)
    log.info("Wrote %s, with weights %s.", output, ", ".join(f"{share:.3f}" for share in shares))


@lm.command(epilog='Example:  asrstar decode talk.wav --lm-command "asrstar lm serve notes.arpa"')
@click.argument("model", metavar="FILE", type=FILE)
def serve(model: str) -> None:
    """Answer the questions of `decode --lm-command` on standard input and output."""
    from asrstar.lm.load import load_ngrams
    from asrstar.lm.serve import answers

    requests = (line.decode(errors="replace") for line in sys.stdin.buffer)
    for answer in answers(load_ngrams(model), requests):
        print(answer, flush=True)


def _corpus(paths: tuple[str, ...], vocabulary: int | None = None) -> "Corpus":
    from asrstar.lm.counts import make_corpus
    from asrstar.lm.sentences import read_sentences

    corpus = make_corpus(read_sentences(paths), vocabulary)
    if not len(corpus.tokens):
        raise bad_file(", ".join(paths), "has no words. Give some text.")
    return corpus
