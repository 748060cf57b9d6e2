"""Silences each microphone where it has only *bleed*: a voice that belongs to another one.

Two channels that hear one voice are *coherent*: their cross-correlation has a sharp peak. Their
difference in level at such times has two modes, one for each speaker, whatever the gains are. The
modes tell how loud the bleed can be. Channels that are never coherent pass unchanged, and so does
all of a channel's own speech, also where another speaks too.
"""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from asrstar.audio.stages import Blocks, Chain, InContext, Stage
from asrstar.audio.stream import Form
from asrstar.kernels.types import Floats

_FRAME_SECONDS = 0.032
_BLOCK_FRAMES = 16  # in a block, which gives one measurement of each pair of channels
_BLOCKS_AHEAD = 120  # of a file, so that more than its first speaker is known from the start
_BLOCKS_KEPT = 1200  # measurements that count, so that a gain may change
_BLOCKS_AT_ONCE = 8  # of a file, that are gated by one estimate
_MOST_HELD = 1 << 25  # samples of all channels together
_BAND_EDGES_HZ = np.geomspace(120, 3800, 17)
_LONGEST_DELAY = 0.05  # seconds between two channels
_SHORTEST_DELAY = 0.0004  # seconds; a shorter one does not tell which microphone is nearer
_COHERENT = 8.0  # standard deviations, of the peak of a cross-correlation
_ALIKE = 0.7  # the cosine of two amplitude spectra; less shows a second voice in one of them
_LOUD_DB = 20.0  # a block is measured if it is this near to the loudest of one of the two channels
_ONE_SOURCE_DB = 8.0  # modes that are nearer than this are of one voice, or of one microphone
_MARGIN_DB = 14.0  # by which bleed may be louder than its mode says
_NOISE_QUANTILE, _ABOVE_NOISE = 0.1, 4.0  # a band has sound at this multiple of that quantile
_OWN_SHARE = 0.4  # of a channel's energy, that must be no bleed for it to stay open
_SMOOTHING_FRAMES = 5  # over which that share is taken
_FAR_FRAMES, _FAR_WEIGHT = 25, 1e-3  # these count a little too, so a pause goes with its sentence
_DECAY = 0.3  # of an echo's energy, in one frame
_FADE_SECONDS = 0.008
_TINY = 1e-20


class _Measurement(NamedTuple):
    """Two coherent channels, in one block."""

    first_db: float
    second_db: float
    delay: float  # seconds by which the first hears it later


def without_bleed(form: Form) -> Stage:
    """A stage from [sample, channel] to the same, with silence in place of bleed."""
    frame = round(_FRAME_SECONDS * form.rate)
    block, coupling = frame * _BLOCK_FRAMES, _Coupling(form.rate)
    gate = _Gate(coupling, form.rate, frame)
    return Chain(
        Blocks(block),
        _Measuring(coupling, 0 if form.live else _BLOCKS_AHEAD),
        Blocks(block * (1 if form.live else _BLOCKS_AT_ONCE)),
        InContext(gate, block, frame * _SMOOTHING_FRAMES if form.live else block),
        name="audio",
    )


class _Coupling:
    """What is known so far of how much each channel hears of each other one."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._measured: dict[tuple[int, int], deque[_Measurement]] = {}

    def measure(self, block: Floats) -> None:
        """Note each pair of channels that hears one voice in this block of [sample, channel]."""
        spectra = np.fft.rfft(block.T * np.hanning(len(block)).astype(np.float32))
        lowest, highest = (_BAND_EDGES_HZ[[0, -1]] * len(block) / self._rate).astype(int)
        spectra = spectra[:, :highest]
        spectra[:, :lowest] = 0
        sizes = np.abs(spectra)
        levels, phases = _decibels(np.square(sizes).sum(axis=1)), spectra / (sizes + _TINY)
        shapes = sizes / (np.linalg.norm(sizes, axis=1, keepdims=True) + _TINY)
        count = 1 << (2 * int(highest)).bit_length()  # of delays, over the block's length
        delays = np.fft.fftfreq(count) * len(block) / self._rate
        is_near = np.abs(delays) <= _LONGEST_DELAY
        for one, other in np.argwhere(np.triu(shapes @ shapes.T > _ALIKE, 1)).tolist():
            # This is GCC-PHAT. A microphone may be wired the other way round, so signs are dropped.
            correlation = np.abs(np.fft.irfft(phases[one] * phases[other].conj(), count))
            near = correlation * is_near
            if near.max() > _COHERENT * np.sqrt(np.square(correlation).mean()):
                own = self._measured.setdefault((one, other), deque(maxlen=_BLOCKS_KEPT))
                own.append(_Measurement(levels[one], levels[other], delays[near.argmax()]))

    def most_bleed(self, width: int) -> Floats:
        """[listener, source]: the most energy that bleed has, as a multiple of its source's."""
        factors = np.zeros((width, width))
        for (one, other), measured in self._measured.items():
            in_one, in_other = _limits(np.array(measured))
            factors[one, other], factors[other, one] = 10 ** (in_one / 10), 10 ** (in_other / 10)
        return factors


def _limits(measured: Floats) -> tuple[float, float]:
    """The loudest bleed in the first and in the second channel, in decibels over its source."""
    levels, delays = measured[:, :2], measured[:, 2]
    is_loud = (levels > np.quantile(levels, 0.95, axis=0) - _LOUD_DB).any(axis=1)
    differences = np.sort(levels[is_loud, 0] - levels[is_loud, 1])
    outliers = len(differences) // 200
    low, high = differences[outliers], differences[-1 - outliers]
    if high - low >= _ONE_SOURCE_DB:
        margin = min((high - low) / 2, _MARGIN_DB)
        return low + margin, margin - high
    # One voice belongs to the channel that hears it first, or else to the louder.
    middle, delay = (low + high) / 2, np.median(delays[is_loud])
    is_the_firsts = delay < 0 if abs(delay) > _SHORTEST_DELAY else middle > -1
    return (-np.inf, _MARGIN_DB - middle) if is_the_firsts else (_MARGIN_DB + middle, -np.inf)


class _Measuring(Stage):
    """Passes each block on once so many later ones have been measured too."""

    def __init__(self, coupling: _Coupling, ahead: int) -> None:
        self._coupling, self._ahead = coupling, ahead
        self._held: deque[Floats] = deque()

    def feed(self, block: Floats) -> Iterator[Floats]:
        self._coupling.measure(_finite(block))
        self._held.append(block)
        while len(self._held) > min(self._ahead, _MOST_HELD // block.size):
            yield self._held.popleft()

    def finish(self) -> Iterator[Floats]:
        while self._held:
            yield self._held.popleft()


class _Gate:
    """Silences the frames of each channel in which bleed is all that there is."""

    def __init__(self, coupling: _Coupling, rate: float, frame: int) -> None:
        self._coupling, self._frame = coupling, frame
        self._fade = max(round(_FADE_SECONDS * rate), 1)
        self._taper = np.hanning(2 * frame).astype(np.float32)
        bands = np.digitize(np.fft.rfftfreq(2 * frame, 1 / rate), _BAND_EDGES_HZ)
        self._bands = (bands[:, None] == np.arange(1, len(_BAND_EDGES_HZ))).astype(np.float32)
        self._noises: deque[Floats] = deque(maxlen=_BLOCKS_AHEAD // _BLOCKS_AT_ONCE)

    def __call__(self, rows: Floats, start: int, stop: int) -> Floats:
        factors = self._coupling.most_bleed(rows.shape[1])
        if not factors.any():
            return rows[start:stop]
        is_open = self._open_frames(self._energies(_finite(rows)), factors)
        edges = np.arange(1, len(is_open)) * self._frame
        times = (edges[:, None] + [-self._fade, self._fade]).ravel()
        gains = [
            np.interp(np.arange(start, stop), times, np.repeat(own, 2)[1:-1]) for own in is_open.T
        ]
        return np.asarray(rows[start:stop] * np.column_stack(gains), np.float32)

    def _energies(self, rows: Floats) -> Floats:
        """[frame, channel, band], of at least two frames. A window is two frames long."""
        frame = self._frame
        count = max(-(-len(rows) // frame), 2)
        after = (count + 1) * frame - frame // 2 - len(rows)
        padded = np.pad(rows, ((frame // 2, after), (0, 0)))
        windows = sliding_window_view(padded, 2 * frame, axis=0)[::frame]
        spectra = np.fft.rfft(windows * self._taper)
        return np.asarray((np.square(spectra.real) + np.square(spectra.imag)) @ self._bands, float)

    def _open_frames(self, energies: Floats, factors: Floats) -> np.ndarray:
        """[frame, channel]: whether the channel has speech of its own, or at least no bleed."""
        steady = _summed_nearby(energies, _SMOOTHING_FRAMES) / _SMOOTHING_FRAMES
        self._noises.append(np.quantile(steady, _NOISE_QUANTILE, axis=0))
        noise = np.min(self._noises, axis=0)
        sounds = np.maximum(energies - _ABOVE_NOISE * noise, 0)
        # Bleed comes by way of the walls too, and so dies away later than its source.
        lasting = sounds.copy()
        for at in range(1, len(lasting)):
            lasting[at] = np.maximum(lasting[at], lasting[at - 1] * _DECAY)
        bleed = factors @ lasting
        is_bleed = bleed > np.maximum(sounds, noise)
        own, foreign = (
            _summed_nearby(x, _SMOOTHING_FRAMES) + _FAR_WEIGHT * _summed_nearby(x, _FAR_FRAMES)
            for x in ((sounds * ~is_bleed).sum(axis=2), (energies * is_bleed).sum(axis=2))
        )
        return np.asarray(own >= _OWN_SHARE * (own + foreign))


def _summed_nearby(values: np.ndarray, count: int) -> Floats:
    """For each row, the sum of an odd count of rows that have it in their middle."""
    padded = np.pad(values, [(count // 2, count // 2)] + [(0, 0)] * (values.ndim - 1), "edge")
    return np.asarray(sliding_window_view(padded, count, axis=0).sum(axis=-1))


def _finite(rows: Floats) -> Floats:
    """Samples that are no numbers are refused by a later stage, and count as silence here."""
    return rows if np.abs(rows).max() < 1e10 else np.zeros_like(rows)


def _decibels(energies: Floats) -> Floats:
    return np.asarray(10 * np.log10(energies + _TINY))
