"""Other CTC decoders on stored emissions, each over a grid of weights. Prints JSON lines.

    python benchmarks/ctc_peers.py pyctcdecode|flashlight FOLDER LM.arpa

It imports nothing of asrstar, as pyctcdecode needs an environment of its own, with NumPy 1.
"""

import itertools
import json
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

Decoders = Iterator[tuple[str, Callable[[Any], str]]]


def pyctcdecode(tokens: list[str], lm: str) -> Decoders:
    from pyctcdecode import build_ctcdecoder

    decoder = build_ctcdecoder(["", *tokens[1:]], lm)
    for alpha, beta in itertools.product((0.15, 0.3, 0.5), (0.0, 1.0, 2.0)):
        decoder.reset_params(alpha=alpha, beta=beta)
        yield f"α {alpha}, β {beta}", decoder.decode


def flashlight(tokens: list[str], lm: str) -> Decoders:
    from flashlight.lib.text import decoder as fl
    from flashlight.lib.text.decoder.kenlm import KenLM
    from flashlight.lib.text.dictionary import Dictionary

    with open(lm) as file:
        lines = itertools.takewhile(lambda line: "2-grams:" not in line, file)
        listed = (line.split()[1] for line in lines if "\t" in line)
        words = ["<unk>", *(word for word in listed if set(word) <= set(tokens))]
    model, pause = KenLM(lm, Dictionary(words)), tokens.index("|")
    trie = fl.Trie(len(tokens), pause)
    for number, word in enumerate(words[1:], 1):
        trie.insert(
            [*map(tokens.index, word), pause], number, model.score(model.start(False), number)[1]
        )
    trie.smear(fl.SmearingMode.MAX)
    for weight, word_score in itertools.product((0.5, 1.0, 1.5, 2.0, 2.5), (-1.0, 0.0, 1.0)):
        options = fl.LexiconDecoderOptions(
            50, len(tokens), 25.0, weight, word_score, -np.inf, 0.0, False, fl.CriterionType.CTC
        )
        decoder = fl.LexiconDecoder(options, trie, model, pause, 0, 0, [], False)

        def decode(scores: Any, decoder: Any = decoder) -> str:
            best = decoder.decode(scores.ctypes.data, *scores.shape)[0]
            return " ".join(words[number] for number in best.words if number >= 0)

        yield f"LM weight {weight}, word score {word_score}", decode


def main(peer: str, folder: str, lm: str) -> None:
    tokens = [token.lower() for token in json.loads((Path(folder) / "tokens.json").read_text())]
    logits = {path.stem: np.load(path) for path in sorted(Path(folder).glob("*.npy"))}
    emissions = {
        name: values - np.logaddexp.reduce(values, axis=1, keepdims=True)
        for name, values in logits.items()
    }
    for weights, decode in {"pyctcdecode": pyctcdecode, "flashlight": flashlight}[peer](tokens, lm):
        started = time.process_time()
        heard = {name: decode(scores) for name, scores in emissions.items()}
        print(
            json.dumps({"weights": weights, "cpu": time.process_time() - started, "heard": heard})
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
