"""GPT-2 as the language model of the word-stack search. It needs the `neural` extra.

    asrstar decode talk.wav --lm-command "python examples/gpt2_server.py" \\
        --config examples/gpt2.toml

A state is the last few words, joined by "+". More context predicts better, but fewer theories
then share a state, so there are more questions to answer.
"""

import functools
import sys

import torch
from transformers import AutoModelForCausalLM, AutoTokenizer

CONTEXT = 5  # words
BATCH = 128  # token sequences
REMEMBERED = 20_000  # token sequences
OPENING = "He said,"  # so that lower-case words without punctuation come as less of a surprise
START = "+"

Tokens = tuple[int, ...]


class Gpt2:
    def __init__(self, name: str) -> None:
        self.tokenizer = AutoTokenizer.from_pretrained(name)
        self.network = AutoModelForCausalLM.from_pretrained(name, use_safetensors=True).eval()
        self.opening = tuple(self.tokenizer.encode(OPENING))
        self.spell = functools.cache(self._spell)
        # For a token sequence: the network's last hidden state, and its softmax's normaliser.
        self.known: dict[Tokens, tuple[torch.Tensor, float]] = {}

    def _spell(self, word: str) -> Tokens:
        word = word.capitalize() if word.split("'")[0] == "i" else word
        return tuple(self.tokenizer.encode("." if word == "</s>" else f" {word}"))

    def scores(self, questions: list[tuple[list[str], str]]) -> list[float]:
        """log P(word | context) for each question."""
        steps = []
        for context, word in questions:
            before, own = sum(map(self.spell, context), self.opening), self.spell(word)
            steps.append([(before + own[:at], token) for at, token in enumerate(own)])
        if len(self.known) > REMEMBERED:
            self.known.clear()
        new = sorted(
            {prefix for word_steps in steps for prefix, _ in word_steps} - self.known.keys(),
            key=len,
        )
        for first in range(0, len(new), BATCH):
            self._run(new[first : first + BATCH])
        output = self.network.lm_head.weight
        return [
            sum(
                float(self.known[prefix][0] @ output[token]) - self.known[prefix][1]
                for prefix, token in word_steps
            )
            for word_steps in steps
        ]

    def _run(self, prefixes: list[Tokens]) -> None:
        padded = torch.tensor(
            [prefix + (0,) * (len(prefixes[-1]) - len(prefix)) for prefix in prefixes]
        )
        hidden = self.network.transformer(
            padded, attention_mask=torch.ones_like(padded)
        ).last_hidden_state
        last = hidden[range(len(prefixes)), [len(prefix) - 1 for prefix in prefixes]]
        normalisers = self.network.lm_head(last).logsumexp(dim=1).tolist()
        self.known.update(zip(prefixes, zip(last, normalisers)))


def answer(model: Gpt2, verb: str, fields: list[str]) -> str:
    if verb == "words":
        return ""  # it can spell any word, so the decoder keeps its own vocabulary
    if verb == "start":
        return START
    questions = [
        ([word for word in state.split("+") if word], word)
        for state, word in zip(fields[::2], fields[1::2])
    ]
    states = ("+".join([*context, word][-CONTEXT:]) for context, word in questions)
    return " ".join(f"{score:.4f} {state}" for score, state in zip(model.scores(questions), states))


if __name__ == "__main__":
    torch.set_grad_enabled(False)
    gpt2 = Gpt2(sys.argv[1] if len(sys.argv) > 1 else "openai-community/gpt2")
    for line in sys.stdin:
        print(answer(gpt2, line.split()[0], line.split()[1:]), flush=True)
