"""Files that are the microphones of one recording, read as the channels of one."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack

import numpy as np

from asrstar.audio.intake import Intake
from asrstar.audio.stages import Blocks
from asrstar.audio.stream import Audio, Source
from asrstar.kernels.types import Floats

_CHUNK_SAMPLES = 1 << 15


def as_channels(parts: Sequence[Audio], rate: int, opened: ExitStack) -> Audio:
    """One recording at `rate`, with a channel for each part. It takes over what `opened` closes.

    The parts start together, and a shorter one ends in silence.
    """
    intakes = [Intake(part.form, rate) for part in parts]

    def chunks() -> Iterator[Floats]:
        readers = [
            Blocks(_CHUNK_SAMPLES).run(intake.run(part.chunks()))
            for intake, part in zip(intakes, parts)
        ]
        while True:
            columns = [next(reader, np.zeros(0, np.float32)) for reader in readers]
            if not (length := max(map(len, columns))):
                return
            yield np.column_stack([np.pad(own, (0, length - len(own))) for own in columns])

    seconds = max(part.expected_seconds or 0 for part in parts) or None
    source = Source(rate, chunks(), seconds, close=opened.pop_all().close)
    return Audio(" + ".join(part.form.name for part in parts), source)
