"""Noise suppression on mel energies, as the default model had it in training."""

from asrstar.kernels.jit import inline, kernel
from asrstar.kernels.types import Floats

TRACKS = 5  # rows of a tracker
_POWER, _NOISE, _FLOOR, _PEAK, _GAIN = range(TRACKS)
_MOST_GAIN = 20.0  # a power ratio
_NEIGHBOURS = 4  # bands to each side, over which a gain is smoothed


@inline
def _envelope(envelope: float, value: float) -> float:
    """Follows a value down quickly and up slowly."""
    return envelope + (0.005 if value >= envelope else 0.5) * (value - envelope)


@inline
def _track(tracker: Floats, band: int, energy: float) -> None:
    power = tracker[_POWER, band] = 0.7 * tracker[_POWER, band] + 0.3 * energy
    tracker[_NOISE, band] = _envelope(tracker[_NOISE, band], power)
    signal = max(power - tracker[_NOISE, band], 1.0)
    tracker[_FLOOR, band] = _envelope(tracker[_FLOOR, band], signal)
    peak = 0.85 * tracker[_PEAK, band]
    masked = 0.2 * peak if signal < 0.85 * peak else signal
    tracker[_PEAK, band] = max(peak, signal)
    gain = max(masked, tracker[_FLOOR, band]) / max(power, 1e-30)
    tracker[_GAIN, band] = min(max(gain, 1 / _MOST_GAIN), _MOST_GAIN)


@kernel
def suppress_noise(energies: Floats, tracker: Floats) -> None:
    """Change [frame, band] energies in place. `tracker` is [TRACKS, band], zero at the start."""
    bands = energies.shape[1]
    for frame in range(len(energies)):
        total = 0.0
        for band in range(bands):
            total += energies[frame, band]
        if total == 0.0:  # digital silence says nothing of the room's noise
            continue
        for band in range(bands):
            energy = energies[frame, band]
            if tracker[_GAIN, band] == 0.0:
                tracker[_POWER, band] = energy
                tracker[_NOISE, band] = tracker[_FLOOR, band] = energy / _MOST_GAIN
            _track(tracker, band, energy)
        for band in range(bands):
            low, high = max(band - _NEIGHBOURS, 0), min(band + _NEIGHBOURS + 1, bands)
            gain = 0.0
            for neighbour in range(low, high):
                gain += tracker[_GAIN, neighbour]
            energies[frame, band] *= gain / (high - low)
