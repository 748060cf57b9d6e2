"""A film's dialogue: in 5.1 and 7.1 sound, the other channels fall silent while the centre speaks.

Six or eight channels may also be microphones, and a film's speech may come from the side. So the
others stay wherever the centre has no speech, or they clearly have speech of their own.
"""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from asrstar.audio.intake import check_rate
from asrstar.audio.stages import Blocks, Chain, InContext
from asrstar.audio.stream import Form
from asrstar.kernels.types import Floats
from asrstar.vad.frames import FRAME, RATE, frame_energies, frames_of, seconds_of, smoothed

_WIDTHS = (6, 8)
_CENTRE = 2  # its column, in the order that WAV, FLAC and FFmpeg share
_FILE_STEP, _LIVE_STEP = 12.0, 0.4  # seconds that are decided at once
_REACH = 2.0  # seconds on each side of the centre's speech, so that its pauses have no music
_CENTRE_SPEECH = (0.3, 0.5)  # seconds, and the mean probability of speech over them
_OTHER_SPEECH = (1.0, 0.8)  # stricter, since music now and then passes for speech
_OTHER_REACH = 0.7  # seconds on each side of the others' speech
_OTHER_ENERGY = 0.5  # of the centre's; speech that is fainter in every other channel is its echo
_FADE_SECONDS = 0.1


def with_clear_dialogue(chunks: Iterable[Floats], form: Form) -> Iterator[Floats]:
    """The chunks of [sample, channel] that are to be mixed. Only surround sound is changed."""
    chunks = iter(chunks)
    if (first := next(chunks, None)) is None:
        return
    chunks = itertools.chain([first], chunks)
    if first.shape[1] not in _WIDTHS:
        yield from chunks
        return
    check_rate(form)

    def cleared(rows: Floats, start: int, stop: int) -> Floats:
        if not np.abs(rows).max() < 1e10:  # a later stage refuses such samples
            return rows[start:stop]
        by_frame = _gains_of_the_others(rows, form.rate)
        times = np.arange(start, stop) / form.rate
        gains = np.interp(times, seconds_of(1) * (np.arange(len(by_frame)) + 0.5), by_frame)
        quieter = rows[start:stop] * gains.astype(np.float32)[:, None]
        quieter[:, _CENTRE] = rows[start:stop, _CENTRE]
        return quieter

    step, after = (_LIVE_STEP, _LIVE_STEP) if form.live else (_FILE_STEP, _REACH)
    step, before, after = (round(seconds * form.rate) for seconds in (step, _REACH, after))
    yield from Chain(Blocks(step), InContext(cleared, before, after), name="audio").run(chunks)


def _gains_of_the_others(rows: Floats, rate: float) -> Floats:
    """For each frame, from 0 where only the centre is to be heard, to 1."""
    import soxr

    from asrstar.vad.detector import speech_probabilities

    def speaks(samples: Floats, seconds: float, probability: float) -> np.ndarray:
        return np.asarray(smoothed(speech_probabilities(samples), frames_of(seconds)) > probability)

    if len(rows) < _OTHER_SPEECH[0] * rate:
        return np.ones(1)
    rows = soxr.resample(rows, rate, RATE, "LQ")
    channels = np.ascontiguousarray(rows[: len(rows) // FRAME * FRAME].T)
    centre, others = channels[_CENTRE], np.delete(channels, _CENTRE, axis=0)
    centre_speaks = speaks(centre, *_CENTRE_SPEECH)
    width = frames_of(_OTHER_SPEECH[0])
    loudest = np.max([smoothed(frame_energies(own), width) for own in others], axis=0)
    is_their_own = loudest > _OTHER_ENERGY * smoothed(frame_energies(centre), width)
    others_speak = speaks(others.sum(axis=0), *_OTHER_SPEECH) & (is_their_own | ~centre_speaks)
    is_kept = _widened(others_speak, _OTHER_REACH) | ~_widened(centre_speaks, _REACH)
    return smoothed(is_kept.astype(float), frames_of(_FADE_SECONDS))


def _widened(is_set: np.ndarray, seconds: float) -> np.ndarray:
    reach = frames_of(seconds)
    return np.asarray(np.convolve(is_set, np.ones(2 * reach + 1))[reach:-reach] > 0)
