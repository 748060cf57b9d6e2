"""Cutting a dictionary's entries into graphones: a letter with the zero to two phones it makes."""

from typing import NamedTuple

import numpy as np

from asrstar.kernels.jit import kernel
from asrstar.kernels.types import IMPOSSIBLE, POSSIBLE, Floats, Ints

_ROUNDS = 6  # iterations of Viterbi training


class Entries(NamedTuple):
    """A dictionary's spellings and pronunciations, as flat arrays of numbers."""

    letters: Ints
    first_letter: Ints  # [entry + 1]
    phones: Ints  # numbered from 1, so that a sound is first phone + second phone × base
    first_phone: Ints  # [entry + 1]


def sounds_of_letters(entries: Entries, letter_count: int, base: int) -> Ints:
    """Each letter's sound, by Viterbi training; -1 in the entries that cannot be cut."""
    # To begin with, a letter makes the phone that stands as far through the word as it does.
    lengths, phone_counts = np.diff(entries.first_letter), np.diff(entries.first_phone)
    entry = np.repeat(np.arange(len(lengths)), lengths)
    place = (np.arange(len(entry)) - entries.first_letter[entry] + 0.5) / lengths[entry]
    sounds = entries.phones[entries.first_phone[entry] + (place * phone_counts[entry]).astype(int)]
    table = np.zeros((lengths.max() + 1, phone_counts.max() + 1))
    steps = np.zeros(table.shape, np.int32)
    for done in range(_ROUNDS):
        pairs = (entries.letters * base**2 + sounds)[sounds >= 0]
        counts = (
            np.bincount(pairs, minlength=letter_count * base**2).reshape(letter_count, -1) + 1e-3
        )
        scores = np.log(counts / counts.sum(axis=1, keepdims=True))
        if not done:
            scores[:, 0] = np.log(0.1)
            twice = scores[:, :base, None] + scores[:, None, :base] + np.log(0.1)
            scores[:, base:] = twice.reshape(letter_count, -1)[:, base:]
        _cut(entries, scores, base, table, steps, sounds)
    return sounds


@kernel
def _cut(
    entries: Entries, scores: Floats, base: int, table: Floats, steps: Ints, sounds: Ints
) -> None:
    for entry in range(len(entries.first_letter) - 1):
        first = entries.first_letter[entry]
        letters = entries.letters[first : entries.first_letter[entry + 1]]
        phones = entries.phones[entries.first_phone[entry] : entries.first_phone[entry + 1]]
        for made in range(len(phones) + 1):
            table[0, made] = IMPOSSIBLE if made else 0.0
        for at, letter in enumerate(letters):
            for made in range(len(phones) + 1):
                table[at + 1, made], sound = 2 * IMPOSSIBLE, 0
                for taken in range(min(made, 2) + 1):
                    sound = sound * base + (phones[made - taken] if taken else 0)
                    score = table[at, made - taken] + scores[letter, sound]
                    if score > table[at + 1, made]:
                        table[at + 1, made], steps[at + 1, made] = score, sound
        made, fits = len(phones), table[len(letters), len(phones)] > POSSIBLE
        for at in range(len(letters) - 1, -1, -1):
            sound = sounds[first + at] = steps[at + 1, made] if fits else -1
            made -= int(sound > 0) + int(sound >= base)
