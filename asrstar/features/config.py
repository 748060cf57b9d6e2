"""What a model asks of the front end."""

from dataclasses import dataclass, replace

LOG_MEL, _LOG_MEL_FILTERS = "log-mel", 40


@dataclass(frozen=True)
class FrontEnd:
    """A front end's settings.

    The defaults give python_speech_features' MFCCs with a Hamming window.
    """

    sample_rate: int = 16_000
    window: int = 400  # samples
    step: int = 160  # samples
    fft_size: int = 512
    preemphasis: float = 0.97
    filter_count: int = 26
    low_hz: float = 0.0
    high_hz: float = 8000.0
    cepstrum_count: int = 13
    lifter: int = 22
    # "mfcc" is python_speech_features', with the log energy as coefficient 0. "sphinx" and
    # "sphinx-legacy" have Sphinx's filters of unit area, and its two cosine transforms. "log-mel"
    # is for a network: those filters' logarithms as they are, with no deltas.
    style: str = "mfcc"
    remove_noise: bool = False
    subtract_mean: bool = True
    mean_prior: tuple[float, ...] = ()  # the usual cepstral mean, if known
    # How many filters, from the lowest, are used. None: those below a recording's own limit.
    heard_filters: int | None = None

    def __post_init__(self) -> None:
        sizes = (self.sample_rate, self.window, self.step, self.fft_size, self.filter_count)
        if not (
            all(isinstance(size, int) for size in (*sizes, self.cepstrum_count, self.lifter))
            and 4_000 <= self.sample_rate <= 192_000
            and self.sample_rate / 1000 <= self.step <= self.window <= self.fft_size <= 16_384
            and 0 < self.cepstrum_count <= self.filter_count <= 256
            and 0 <= self.low_hz < self.high_hz <= self.sample_rate / 2
            and self.heard_filters in (None, *range(1, self.filter_count + 1))
            and 0 <= self.preemphasis <= 1
            and self.style in ("mfcc", "sphinx", "sphinx-legacy", LOG_MEL)
            and (self.style != LOG_MEL or self.cepstrum_count == self.filter_count)
            and len(self.mean_prior) in (0, self.cepstrum_count)
            and all(abs(value) < 1e6 for value in self.mean_prior)
        ):
            raise ValueError("its front end's settings do not fit together")

    @classmethod
    def at_rate(cls, rate: int) -> "FrontEnd":
        """The default front end for this sample rate: windows of 25 ms, every 10 ms."""
        window, step = round(0.025 * rate), round(0.01 * rate)
        return cls(rate, window, step, 1 << (window - 1).bit_length(), high_hz=rate / 2)

    def as_log_mel(self) -> "FrontEnd":
        """The front end that gives a network log-mel energies of the same frames."""
        return replace(
            self,
            style=LOG_MEL,
            filter_count=_LOG_MEL_FILTERS,
            cepstrum_count=_LOG_MEL_FILTERS,
            heard_filters=_LOG_MEL_FILTERS,
            low_hz=60.0,
            high_hz=min(0.4875 * self.sample_rate, 7800.0),
            mean_prior=(),
        )

    @property
    def frame_seconds(self) -> float:
        """The time from one frame to the next."""
        return self.step / self.sample_rate

    @property
    def dimensions(self) -> int:
        """The length of a feature vector, with its deltas if it has any."""
        return self.cepstrum_count * (1 if self.style == LOG_MEL else 3)
