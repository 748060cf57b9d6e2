"""Kenny's block A* and an exact Viterbi search, in plain Python, for the toy problems.

A theory f_1 … f_k has α over the frames where f_(k-1) may end. Its last phone is pending, since its
HMM depends on the phone after it. Nothing here is shared with the package's searches.
"""

import heapq
import itertools
import math
from collections import defaultdict

import numpy as np
from toy import PHONES, point_scores

from asrstar.acoustic.model import FIRST, LAST

SILENCE, END = PHONES.silence, "end"


class Network:
    """A node is (the last word, left phone, pending phone, its position, phones to come)."""

    start = ("<s>", SILENCE, None, 0, ())

    def __init__(self, problem, settings):
        self.hmms, self.frames, self.settings = problem.model.hmms, len(problem.scores), settings
        self.points = {  # the point scores V([start, end) | HMM), as {end: score}
            (hmm, start): point_scores(self.hmms, hmm, problem.scores, start)
            for hmm in range(len(self.hmms.states))
            for start in range(self.frames + 1)
        }
        self.words = [
            (word, tuple(map(PHONES.names.index, said)))
            for word, known in problem.lexicon.items()
            for said in known
        ]
        numbers, pairs = problem.ngrams.numbers(), itertools.product(problem.ngrams.words, repeat=2)
        self.bigrams = {
            (a, b): settings.language_weight
            * float(problem.ngrams.score(np.array([[numbers[a], numbers[b]]]))[0])
            for a, b in pairs
        }

    def successors(self, node):
        """(the next node, what it earns, the pending phone's HMM, the word that begins)"""
        before, left, phone, position, rest = node
        context = SILENCE if phone is None else phone

        def hmm(right):
            return None if phone is None else self.hmms.allophones[position, phone, left, right]

        if rest:
            yield (before, phone, rest[0], LAST * (len(rest) == 1), rest[1:]), 0.0, hmm(rest[0]), ()
            return
        for word, (first, *others) in self.words:
            earned = self.bigrams[before, word] + self.settings.word_score
            yield (
                (word, context, first, FIRST + LAST * (not others), tuple(others)),
                earned,
                hmm(first),
                (word,),
            )
        earned = 0.0 if phone == SILENCE else self.settings.silence_score
        yield (before, context, SILENCE, FIRST + LAST, ()), earned, hmm(SILENCE), ()
        if phone is not None:
            yield END, self.bigrams[before, "</s>"], hmm(SILENCE), ()

    def ends(self, hmm, start):
        return {start: 0.0} if hmm is None else self.points[hmm, start]


def viterbi(network):
    """The best (score, words), by every node at every frame."""
    best = defaultdict(dict, {0: {network.start: (0.0, ())}})
    for frame in range(network.frames):
        for is_start in (True, False):  # the start takes no time
            for node, (score, words) in list(best[frame].items()):
                if node == END or (node == network.start) != is_start:
                    continue
                for later, earned, hmm, begun in network.successors(node):
                    for end, point in network.ends(hmm, frame).items():
                        if score + earned + point > best[end].get(later, (-math.inf,))[0]:
                            best[end][later] = score + earned + point, words + begun
    return best[network.frames][END]


def backward(network, first, last):
    """β*[t]: the best free string of phones from t to `last`, or past it if more frames follow."""
    beta = {last: 0.0}
    for start in range(last - 1, first - 1, -1):
        ways = (
            x for hmm in range(len(network.hmms.states)) for x in network.ends(hmm, start).items()
        )
        beta[start] = max((point + beta[min(end, last)] for end, point in ways), default=-math.inf)
    return beta


def block_search(network, advance, delta, beam):
    """Each block is an A* search for the theories that get past its end. They start the next."""
    carried, expanded = [(network.start, (), {0: 0.0})], {}
    for first in range(0, network.frames, advance):
        stop = min(first + advance, network.frames)
        beta = backward(network, first, min(stop + delta, network.frames))
        stack, order, complete, threshold = [], itertools.count(), [], -math.inf

        def push(node, words, alpha, beta=beta, stack=stack, order=order):
            """S = max_t (α_t + β*_t)"""
            if alpha := {t: score for t, score in alpha.items() if t in beta}:
                rank = max(score + beta[t] for t, score in alpha.items())
                heapq.heappush(stack, (-rank, next(order), node, words, alpha))

        for theory in carried:
            push(*theory)
        while stack and -stack[0][0] > threshold:
            rank, _, node, words, alpha = heapq.heappop(stack)
            # Merging: an endpoint goes on only if no other theory had it with a better score.
            alpha = {t: x for t, x in alpha.items() if x > expanded.get((node, t), -math.inf)}
            if beyond := {t: x for t, x in alpha.items() if t >= stop}:
                complete.append((node, words, beyond))
                if len(beyond) == len(alpha) and (stop < network.frames or node == END):
                    threshold = max(threshold, -rank - beam)
            inside = {t: x for t, x in alpha.items() if t < stop and node != END}
            expanded |= {(node, t): x for t, x in inside.items()}
            for later, earned, hmm, begun in network.successors(node) if inside else ():
                after = {}
                for start, score in inside.items():
                    for end, point in network.ends(hmm, start).items():
                        after[end] = max(after.get(end, -math.inf), score + earned + point)
                push(later, words + begun, after)
        carried = complete
    return max((alpha[network.frames], words) for node, words, alpha in carried if node == END)
