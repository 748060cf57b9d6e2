"""The first look at a window, by en-neural's head: where there is speech, and its letters."""

from typing import NamedTuple

import numpy as np

from asrstar.acoustic.whisper.encoder import FRAME, FRAME_SECONDS, Encoder
from asrstar.acoustic.whisper.head import BLANK, Head, Heard
from asrstar.kernels.types import Floats
from asrstar.pipeline.transcription.cutting import Window

_SILENT = 1e-4  # a window whose samples stay within this range is not worth encoding
_LEAST_LETTERS = 1.5
_MARGIN = 25  # frames that are kept around speech
_NEAR = 4  # frames, on each side of a cut


class Passage(NamedTuple):
    """The part of a window whose words are that window's to give."""

    samples: Floats
    start: int  # the recording's frame
    states: Floats | None  # the scout's encoder's; with the padding, if the passage reaches it
    heard: Heard | None

    @property
    def frames(self) -> int:
        return -(-len(self.samples) // FRAME)

    @property
    def end_seconds(self) -> float:
        return (self.start + self.frames) * FRAME_SECONDS

    def between(self, first: int, stop: int) -> "Passage":
        """Its own frames."""
        states, heard = self.states, self.heard
        if states is not None:
            states = states[first : stop if stop < self.frames else None]
        if heard is not None:
            heard = Heard(*(scores[first:stop] for scores in heard))
        return Passage(
            self.samples[first * FRAME : stop * FRAME], self.start + first, states, heard
        )

    def letter_count(self) -> float:
        """About how many letters were said; with no head to tell, as many as would fit."""
        if self.heard is None:
            return self.frames / 3 * bool(self.frames and np.ptp(self.samples) > _SILENT)
        return float(_lettered(self.heard).sum())

    def has_speech(self) -> bool:
        return self.letter_count() >= _LEAST_LETTERS

    def speech(self) -> "Passage":
        """Without what comes long before its first letter or after its last."""
        if self.heard is None:
            return self
        found = np.flatnonzero(_lettered(self.heard))
        return self.between(max(found[0] - _MARGIN, 0), found[-1] + 2 * _MARGIN)


class Scout:
    def __init__(self, encoder: Encoder, head: Head, padding: int) -> None:
        self.encoder, self.head, self._padding = encoder, head, padding

    def hear(self, window: Window) -> Passage:
        whole = unheard_passage(window)
        if not whole.has_speech():
            return whole
        padding = self._padding * FRAME * (len(window.cuts) == 1)
        states, features = self.encoder.encode(np.pad(window.samples, (0, padding)))
        heard = Heard(*(scores[: whole.frames] for scores in self.head.hear(features)))
        return whole._replace(states=states, heard=heard)


def unheard_passage(window: Window) -> Passage:
    return Passage(window.samples, window.start, None, None)


def best_cut(whole: Passage, cuts: range) -> int:
    """In a pause if there is one, or else just before a word."""
    if whole.heard is None or len(cuts) == 1:
        return cuts[len(cuts) // 2]
    pause = np.convolve(np.exp(whole.heard.pause), np.ones(2 * _NEAR + 1), "same")
    onset = np.exp(whole.heard.letters[:, 2::2]).sum(axis=1)
    return max(cuts, key=lambda cut: pause[cut - whole.start] + 2 * onset[cut - whole.start + 1])


def _lettered(heard: Heard) -> Floats:
    """[frame]: the chance of a letter, where that is worth counting."""
    chances = 1 - np.exp(heard.letters[:, BLANK])
    return chances * (chances > 0.4)
