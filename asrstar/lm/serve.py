"""An n-gram model that speaks the line protocol of `--lm-command`."""

from collections.abc import Iterable, Iterator

import numpy as np

from asrstar.errors import bad_file, excerpt
from asrstar.lm.ngrams import END, NgramModel
from asrstar.lm.word_model import SENTENCE_END, OpenVocabulary


def answers(ngrams: NgramModel, requests: Iterable[str]) -> Iterator[str]:
    """The protocol's answer to each line of `requests`, from this model."""
    model = OpenVocabulary(ngrams)
    for request in requests:
        verb, _, rest = request.strip().partition(" ")
        if verb == "words":
            yield " ".join(
                f"{word} {score}"
                for word, score in zip(ngrams.words, ngrams.tables[0].scores.tolist())
            )
        elif verb == "start":
            yield "0"
        elif verb == "next" and (answer := _next(model, rest.split())):
            yield answer
        else:
            cure = 'Send "words", "start" or "next STATE WORD ...".'
            raise bad_file("standard input", f"cannot answer {excerpt(request)}. {cure}")


def _next(model: OpenVocabulary, fields: list[str]) -> str | None:
    names, words = fields[::2], fields[1::2]
    states = [int(name) if name.isdecimal() and len(name) < 12 else -1 for name in names]
    if len(states) != len(words) or not all(0 <= state < len(model.lm.backoff) for state in states):
        return None
    places = np.array([SENTENCE_END if word == END else at for at, word in enumerate(words)])
    scores, targets = model.over(words).ask(np.array(states), places)
    return " ".join(f"{score} {target}" for score, target in zip(scores.tolist(), targets.tolist()))
