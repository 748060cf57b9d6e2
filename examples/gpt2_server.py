"""GPT-2 as the language model of the word-stack search. It needs the `neural` extra.

    asrstar decode talk.wav --lm-command "python examples/gpt2_server.py" \\
        --config examples/gpt2.toml

A state is the last few words, joined by "+", so that theories can merge. It stands for the
first text that led to those words. So GPT-2 sees further back, at one step for each new token.
"""

import functools
import sys

import torch
from transformers import AutoModelForCausalLM, AutoTokenizer, logging

STATE_WORDS = 3
LONGEST_TEXT = 64  # tokens; a longer one loses its first half
REMEMBERED = 8000  # texts, at 77 kB each
HOPELESS = -13.0  # a word that is this unlikely already is not worth a step for its next token,
GUESS = -2.0  # which scores this instead
OPENING = "He said,"  # so that lower-case words without punctuation come as less of a surprise
START = "+"

Tokens = tuple[int, ...]


class Gpt2:
    """Keeps the keys and values of each text's last token, so that no token is run twice."""

    def __init__(self, network: torch.nn.Module) -> None:
        self.body, self.head, config = network.transformer, network.lm_head, network.config
        self.slots: dict[Tokens, int] = {}
        self.keys, self.values = torch.empty(2, config.n_layer, REMEMBERED, config.n_embd)
        self.hidden = torch.empty(REMEMBERED, config.n_embd)
        self.normalisers = torch.empty(REMEMBERED)
        self.heads = config.n_head

    def scores(self, steps: list[tuple[Tokens, int]]) -> list[float]:
        """log P(token | text) for each step."""
        needed = {text[:stop] for text in dict(steps) for stop in range(1, len(text) + 1)}
        if len(needed) > REMEMBERED:
            return self.scores(steps[: len(steps) // 2]) + self.scores(steps[len(steps) // 2 :])
        if len(self.slots) + len(needed - self.slots.keys()) > REMEMBERED:
            self.slots.clear()
        if new := sorted(needed - self.slots.keys()):
            self._run(new)
        slots, tokens = [self.slots[text] for text, _ in steps], [token for _, token in steps]
        logits = (self.hidden[slots] * self.head.weight[tokens]).sum(dim=1)
        return list((logits - self.normalisers[slots]).tolist())

    def _run(self, texts: list[Tokens]) -> None:
        """The texts' last tokens as one sequence, in which each sees only its own text."""
        new = slice(len(self.slots), len(self.slots) + len(texts))
        self.slots.update(zip(texts, range(new.start, new.stop)))
        pasts = [[self.slots[text[: at + 1]] for at in range(len(text))] for text in texts]
        seen, columns = torch.cat(list(map(torch.tensor, pasts))).unique(return_inverse=True)
        lengths = torch.tensor([len(text) for text in texts])
        visible = torch.zeros(len(texts), len(seen), dtype=torch.bool)
        visible[torch.repeat_interleave(lengths), columns] = True
        x = self.body.wte(torch.tensor([text[-1] for text in texts])) + self.body.wpe(lengths - 1)
        for block, keys, values in zip(self.body.h, self.keys, self.values):
            queries, keys[new], values[new] = block.attn.c_attn(block.ln_1(x)).chunk(3, dim=1)
            by_head = (
                rows.unflatten(1, (self.heads, -1)).transpose(0, 1)
                for rows in (queries, keys[seen], values[seen])
            )
            attended = torch.nn.functional.scaled_dot_product_attention(*by_head, visible)
            x = x + block.attn.c_proj(attended.transpose(0, 1).flatten(1))
            x = x + block.mlp(block.ln_2(x))
        self.hidden[new] = self.body.ln_f(x)
        self.normalisers[new] = self.head(self.hidden[new]).logsumexp(dim=1)


class Server:
    def __init__(self, name: str) -> None:
        self.gpt2 = Gpt2(AutoModelForCausalLM.from_pretrained(name, use_safetensors=True).eval())
        self.tokenizer = AutoTokenizer.from_pretrained(name)
        self.opening = tuple(self.tokenizer.encode(OPENING))
        self.spell = functools.cache(self._spell)
        self.texts: dict[str, Tokens] = {}  # by state

    def answer(self, verb: str, *fields: str) -> str:
        if verb == "words":
            return ""  # it can spell any word, so the decoder keeps its own vocabulary
        if verb == "start":
            self.texts.clear()
            return START
        states, words = fields[::2], fields[1::2]
        texts, spellings = list(map(self._text_of, states)), list(map(self.spell, words))
        scores = self._word_scores(texts, spellings)
        targets = [
            "+".join([*state.split("+"), word][-STATE_WORDS:]) for state, word in zip(states, words)
        ]
        if len(self.texts) > 100 * REMEMBERED:
            self.texts.clear()
        for at in sorted(range(len(scores)), key=scores.__getitem__, reverse=True):
            self.texts.setdefault(targets[at], texts[at] + spellings[at])
        return " ".join(f"{score:.4f} {target}" for score, target in zip(scores, targets))

    def _spell(self, word: str) -> Tokens:
        word = word.capitalize() if word.split("'")[0] == "i" else word
        return tuple(self.tokenizer.encode("." if word == "</s>" else f" {word}"))

    def _text_of(self, state: str) -> Tokens:
        if state not in self.texts:
            return sum(map(self.spell, filter(None, state.split("+"))), self.opening)
        text = self.texts[state]
        return text if len(text) <= LONGEST_TEXT else self.opening + text[LONGEST_TEXT // 2 :]

    def _word_scores(self, texts: list[Tokens], spellings: list[Tokens]) -> list[float]:
        scores = [0.0] * len(texts)
        for place in range(max(map(len, spellings))):
            left = [at for at, spelling in enumerate(spellings) if place < len(spelling)]
            steps = {
                at: (texts[at] + spellings[at][:place], spellings[at][place])
                for at in left
                if scores[at] > HOPELESS
            }
            found = dict(zip(steps, self.gpt2.scores(list(steps.values()))))
            for at in left:
                scores[at] += found.get(at, GUESS)
        return scores


if __name__ == "__main__":
    torch.set_grad_enabled(False)
    logging.disable_progress_bar()
    server = Server(sys.argv[1] if len(sys.argv) > 1 else "openai-community/gpt2")
    for line in sys.stdin:
        print(server.answer(*line.split()), flush=True)
