"""A named model must be able to read the packaged sentence, on this machine, before it is used."""

import re
from collections.abc import Callable

from asrstar.errors import bad_file, excerpt
from asrstar.kernels.instruction_sets import chosen_instruction_set
from asrstar.kernels.types import Floats
from asrstar.models.parakeet.checkpoint import Checkpoint
from asrstar.models.parakeet.conversion import SENTENCE, sentence_samples
from asrstar.storage import cache
from asrstar.storage.arrays import Bundle


def verify(checkpoint: Checkpoint, text_of: Callable[[Floats], str]) -> None:
    """Refuse a named model if `text_of` the sentence's sound has over half of its words wrong.

    Other checkpoints may be for any language. A model that passes is not tried again.
    """

    def passed() -> Bundle:
        from rapidfuzz.distance import Levenshtein

        text = text_of(sentence_samples())
        said, written = (re.findall(r"\w+", x.casefold()) for x in (SENTENCE, text))
        if Levenshtein.distance(said, written) > len(said) / 2:
            cause = f"fails on this machine: it read a test sentence as {excerpt(text)}."
            cure = "Download it again, or use whisper-base."
            raise bad_file(checkpoint.name, f"{cause} {cure}")
        return Bundle({}, {})

    if checkpoint.source in checkpoint.short_names.values():
        key = cache.content_key(checkpoint.key, chosen_instruction_set().name)
        cache.cached("verified", key, passed, __file__)
