"""Fits `prior_strength` of `transcribe`'s tuning, on speech that the CTC head did not learn.

    python benchmarks/language_prior.py ENGLISH.tsv

The strength is the one under which the clips' own languages are likeliest. Each language counts
by the square root of its hours: users bring the common ones most, but not only those.
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np
from ctc_head_corpus import entries
from harness import RATE, heading, percent, row

from asrstar.acoustic.ctc_classes import log_softmax
from asrstar.audio.files import read_samples
from asrstar.longform.cut import Window
from asrstar.longform.reader import WindowReader
from asrstar.models.api import Request
from asrstar.models.whisper.speech_model import WhisperModel
from asrstar.settings.classes import TokenSettings
from asrstar.settings.reading import load_settings
from asrstar.text.languages import HOURS, LEAST_HOURS

if __name__ == "__main__":
    model = WhisperModel("whisper-base", "cpu")
    model.load()
    codes = model.capabilities.languages
    reader = WindowReader(model, Request(load_settings().of(TokenSettings), codes))
    held = [entry for entry in entries(Path(sys.argv[1]))[1] if entry.language in codes]
    held = [x for at, x in enumerate(held) if x.language != "en" or at % 4 == 0]
    evidence = np.zeros((len(held), len(codes)))
    for at, entry in enumerate(held):
        samples = read_samples(entry.audio, RATE, (entry.start, entry.end))
        for phrase in reader.encode(Window(samples, 0, len(samples) / RATE)).phrases:
            evidence[at] += phrase.evidence
    hours = np.array([HOURS.get(code, LEAST_HOURS) for code in codes])
    truth = np.array([codes.index(entry.language) for entry in held])
    counts = Counter(truth.tolist())
    weights = np.array([np.sqrt(hours[code]) / counts[code] for code in truth])
    heading(f"Strength, on {len(held)} clips", "Mean log probability", "Right", "Right, unweighted")
    for strength in np.arange(0, 0.85, 0.1):
        scores = log_softmax(evidence + strength * np.log(hours))
        likelihood = np.average(scores[np.arange(len(held)), truth], weights=weights)
        right = scores.argmax(axis=1) == truth
        shares = np.average(right, weights=weights), right.mean()
        row(f"{strength:.1f}", f"{likelihood:.3f}", *map(percent, shares))
