"""The most that a draft from the scout's letters could save, if the decoder checked it in one pass.

    python benchmarks/drafts.py

A pass can be spared where the stack holds one theory, whose newest token the draft has. The draft
is given the right capitals and the right place in the text for nothing; it has no marks.
"""

from collections.abc import Iterator

import long_sets
import numpy as np
from everyday import bare
from harness import RATE, heading, percent, row

from asrstar.acoustic.ctc_classes import BLANK, LETTERS
from asrstar.audio.files import read_samples
from asrstar.corpus.scoring import align_words
from asrstar.kernels.types import Floats
from asrstar.models.api import Attempt, AudioSpan, Request
from asrstar.models.whisper.speech_model import WhisperModel
from asrstar.models.words import words_in
from asrstar.search.token_stack.search import step_together
from asrstar.settings.classes import TokenSettings
from asrstar.settings.reading import load_settings

WINDOW, WINDOWS = 25 * RATE, 3  # of each recording


def drafted_words(letters: Floats) -> list[str]:
    best = letters.argmax(axis=1)
    units = best[(np.diff(best, prepend=BLANK) != 0) & (best != BLANK)].tolist()
    return "".join(" " * (unit % 2 == 0) + LETTERS[(unit - 1) // 2] for unit in units).split()


def steps_of(samples: Floats, model: WhisperModel) -> Iterator[tuple[bool, bool]]:
    """For each token of the text: whether its theory was alone, and whether the draft has it."""
    request = Request(load_settings("default", None, []).of(TokenSettings))
    encoded = model.encode(AudioSpan(samples, 0), request)
    if encoded.ctc is None:
        return
    search, sizes = next(model.decode(Attempt(model, encoded, "en"), request)).items[0], []
    while search.stack:
        step_together([search])
        sizes.append(len(search.stack))
    tokens = search.best_ended()[0].tokens
    words = words_in(tokens, search.problem.bytes_of)
    texts = [bare(word.text) for word in words]
    pairs = align_words(texts, drafted_words(encoded.ctc.english_letters))
    drafted = set[int]()
    for word, (text, draft) in zip(words, (pair for pair in pairs if pair[0])):
        drafted.update(range(word.first, word.stop) if text == draft else ())
    for at, token in enumerate(tokens):
        yield sizes[at] == 1, at in drafted and search.problem.bytes_of(token).strip().isalpha()


if __name__ == "__main__":
    whisper = WhisperModel("whisper-base", "cpu")
    whisper.load()
    heading("Speech", "Tokens", "One theory", "In the draft", "Both")
    for name in ("long-talks", "talks"):
        steps = list[tuple[bool, bool]]()
        for recording in long_sets.named(name):
            sound = read_samples(recording.audio, RATE)[: WINDOWS * WINDOW]
            for first in range(0, len(sound), WINDOW):
                steps += steps_of(sound[first : first + WINDOW], whisper)
        alone, known = np.array(steps).T
        row(name, len(steps), *(percent(x.mean()) for x in (alone, known, alone & known)))
