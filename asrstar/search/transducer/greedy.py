"""The greedy path: the likeliest token and the likeliest duration at each step."""

import math
from typing import Any

from asrstar.batch.scheduler import Work
from asrstar.search.transducer.scorer import Emission, Lattice


def greedy_path(
    lattice: Lattice, frame: int = 0, state: Any = None, token: int | None = None
) -> Work[list[Emission]]:
    """The tokens from `frame` to the end, after a predictor's `state` and one more `token`."""
    scorer, path, symbols = lattice.scorer, list[Emission](), 0
    token = scorer.blank if state is None else token
    while frame < len(lattice.frames):
        query = yield from lattice.ask(state, token, frame, frame + 1)
        best = int(query.tokens[0].argmax())
        duration = scorer.durations[int(query.durations[0].argmax())]
        state, token = query.state, None if best == scorer.blank else best
        if token is not None:
            path.append(Emission(best, frame, duration, math.log(query.tokens[0, best])))
        symbols += 1
        if duration or token is None or symbols >= scorer.most_symbols:
            frame, symbols = frame + max(duration, 1), 0
    return path
