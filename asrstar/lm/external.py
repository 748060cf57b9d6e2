"""A language model in another program. docs/guides/language-models.md gives the protocol."""

import numpy as np

from asrstar.kernels.types import IMPOSSIBLE, Floats, Ints
from asrstar.lm.automaton import automaton_of
from asrstar.lm.ngrams import END, NEVER, NgramModel, NgramRows
from asrstar.lm.program import Program
from asrstar.lm.word_model import SENTENCE_END, WordAutomaton
from asrstar.text.folding import FoldedNumbers

# Frames for which an unused state is kept: longer than a piece of a word graph stays open.
_MEMORY_FRAMES = 12_000


def ask_unigrams(program: Program) -> NgramModel | None:
    """Ask the program for its vocabulary as a unigram model. None if it has no fixed one."""
    fields = program.ask("words")
    if not fields:
        return None
    scores = _scores(program, fields, fields[1::2], len(fields) // 2, "words")
    numbers = FoldedNumbers()
    words = np.array([[numbers[word]] for word in fields[::2]], np.int32)
    return NgramModel.from_rows(list(numbers.folded), [NgramRows(words, scores, 0 * scores)])


class ExternalModel:
    """A `WordModel` over `words` that asks a program.

    It numbers the program's states, and remembers its answers while they may be needed.
    """

    def __init__(self, program: Program, words: list[str]) -> None:
        self._program, self._words = program, [*words, END]
        self._frame = 0
        self._forget_states()

    def _forget_states(self) -> None:
        self._numbers: dict[str, int] = {}
        self._names: dict[int, str] = {}
        self._last_used: dict[int, int] = {}
        self._free: list[int] = []
        self._answers: dict[int, dict[int, tuple[float, str]]] = {}

    def keep(self, states: Ints, frame: int) -> None:
        self._frame = frame
        self._last_used.update(dict.fromkeys([0, *states.tolist()], frame))
        if frame == 0:
            self._forget_states()
            fields = self._program.ask("start")
            if len(fields) != 1:
                raise self._program.bad_answer(fields, "start")
            self._number(fields[0])
        stale = [state for state, last in self._last_used.items() if last < frame - _MEMORY_FRAMES]
        for state in stale:
            del self._numbers[self._names.pop(state)], self._last_used[state], self._answers[state]
            self._free.append(state)

    def ask(self, states: Ints, words: Ints) -> tuple[Floats, Ints]:
        pairs = list(zip(states.tolist(), words.tolist()))
        asked = dict.fromkeys(pairs)
        if new := [(state, word) for state, word in asked if word not in self._answers[state]]:
            request = "next " + " ".join(
                f"{self._names[state]} {self._words[word]}" for state, word in new
            )
            fields = self._program.ask(request)
            scores = _scores(self._program, fields, fields[::2], len(new), request)
            for (state, word), score, target in zip(new, scores.tolist(), fields[1::2]):
                self._answers[state][word] = score, target
        known = [self._answers[state][word] for state, word in pairs]
        targets = [self._number(target) for _, target in known]
        return np.array([score for score, _ in known], np.float32), np.array(targets, np.int32)

    def language(self) -> WordAutomaton:
        """The program's answers so far as an automaton. A word graph keeps only those paths."""
        arcs, end_score = [], np.full(max(self._names, default=0) + 1, IMPOSSIBLE)
        for state, answers in self._answers.items():
            for word, (score, target) in answers.items():
                if word == SENTENCE_END:
                    end_score[state] = score
                elif target in self._numbers:
                    arcs.append((state, word, score, self._numbers[target]))
        return WordAutomaton(
            automaton_of(arcs, end_score), np.arange(len(self._words), dtype=np.int32)
        )

    def _number(self, name: str) -> int:
        state = self._numbers.get(name)
        if state is None:
            state = self._numbers[name] = self._free.pop() if self._free else len(self._names)
            self._names[state], self._answers[state] = name, {}
        self._last_used[state] = self._frame
        return state


def _scores(
    program: Program, fields: list[str], numbers: list[str], count: int, request: str
) -> Floats:
    try:
        scores = np.array(numbers, float)
    except ValueError:
        raise program.bad_answer(fields, request) from None
    if len(fields) != 2 * count or not np.all(scores < 100):
        raise program.bad_answer(fields, request)
    return np.maximum(scores, NEVER).astype(np.float32)
