"""The front end's two matrices: spectrum to mel energies, and their logarithms to cepstra."""

import functools

import numpy as np

from asrstar.features.config import LOG_MEL, FrontEnd
from asrstar.kernels.types import Floats
from asrstar.storage import cache
from asrstar.storage.arrays import Bundle


@functools.cache
def matrices(config: FrontEnd) -> tuple[Floats, Floats]:
    """The [FFT bin, filter] mel filters and the [filter, cepstrum] cosine transform.

    They are stored, because python_speech_features takes longer to import than a sentence takes
    to recognise.
    """
    stored = cache.cached("filters", cache.content_key(repr(config)), lambda: _build(config))
    cosines = stored.arrays["cosines"].copy()
    cosines[config.heard_filters or config.filter_count :] = 0
    return stored.arrays["filters"], cosines


def filters_below(config: FrontEnd, rate: float) -> int:
    """How many filters lie mostly in the band that a recording of this rate can hold."""
    filters = matrices(config)[0]
    passed = filters[: int(0.475 * rate / config.sample_rate * config.fft_size)]
    return max(int(np.sum(passed.sum(axis=0) > filters.sum(axis=0) / 2)), 1)


def narrowing(config: FrontEnd, filters: int) -> Floats:
    """The matrix that takes cepstra to what they would be with only so many filters."""
    cosines = matrices(config)[1]
    return np.linalg.pinv(cosines)[:, :filters] @ cosines[:filters]


def loudness_direction(config: FrontEnd) -> Floats:
    """The unit vector along which cepstra move when a recording is made louder."""
    if config.style == "mfcc":
        return np.eye(1, config.cepstrum_count).ravel()
    direction = matrices(config)[1].sum(axis=0)
    return direction / np.linalg.norm(direction)


def _build(config: FrontEnd) -> Bundle:
    import python_speech_features as psf

    count = config.filter_count
    if config.style == "mfcc":
        band = (config.low_hz, config.high_hz)
        filters = psf.get_filterbanks(count, config.fft_size, config.sample_rate, *band)
        filters = filters / config.fft_size
    else:
        mels = np.linspace(psf.hz2mel(config.low_hz), psf.hz2mel(config.high_hz), count + 2)
        filters = _unit_area_filters(psf.mel2hz(mels), config)
    cosines = np.cos(np.pi / count * np.outer(np.arange(count) + 0.5, range(config.cepstrum_count)))
    if config.style == "sphinx-legacy":
        cosines /= count
        cosines[0] /= 2
    else:
        cosines *= np.sqrt(2 / count)
        cosines[:, 0] /= np.sqrt(2)
    lifted = np.eye(count) if config.style == LOG_MEL else psf.lifter(cosines, config.lifter)
    return Bundle({}, {"filters": filters.T.astype(np.float32), "cosines": lifted})


def _unit_area_filters(edges: Floats, config: FrontEnd) -> Floats:
    spacing = config.sample_rate / config.fft_size
    edges = np.floor(edges / spacing + 0.5)[:, None] * spacing
    left, centre, right = edges[:-2], edges[1:-1], edges[2:]
    hertz = np.arange(config.fft_size // 2 + 1) * spacing
    rising = (hertz - left) / np.maximum(centre - left, spacing)
    falling = (right - hertz) / np.maximum(right - centre, spacing)
    return np.maximum(np.minimum(rising, falling), 0) * 2 / np.maximum(right - left, spacing)
