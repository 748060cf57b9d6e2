"""Numbers and hotwords in sentences by Piper's voices, which `piper_sets.py` makes.

    python benchmarks/terms.py [numbers] [glossary] [--seed N]

Settings were tuned on seed 1.
"""

import argparse
import re
from collections.abc import Sequence

import everyday
import harness
import piper_sets
from harness import heading, row
from whisper_peers import peer_texts

from asrstar.corpus.recordings import Recording
from asrstar.corpus.scoring import align_words

NUMBER_CLIPS, NAME_CLIPS = 50, 40  # each clip of numbers is also heard by telephone
LOOP = re.compile(r"(.{1,40}?)\1{7,}|(,000){5}")  # no clip says a thing eight times in a row


def transcribed(recordings: Sequence[Recording], *options: object) -> harness.Run:
    listing = harness.write_manifest(recordings, "clips")
    return harness.decode(listing, "--format", "json", *options, command="transcribe")


def numbers_right(said: str, heard: str) -> list[bool]:
    """For each number that was said. Its value counts, whether in digits or in words."""
    pairs = everyday.pairs_of(said, heard)
    sides = (" ".join(word for word in side if word) for side in zip(*pairs))
    values = (re.findall(r"\d+(?:\.\d+)?", side) for side in sides)
    return [ours == theirs for theirs, ours in align_words(*values) if theirs]


def numbers(seed: int) -> None:
    clean = piper_sets.number_clips(seed, NUMBER_CLIPS)
    by_telephone = [piper_sets.by_telephone(clip) for clip in clean]
    heading(f"{len(clean)} clips", "Recognizer", "Numbers", "Wrong", "Loops")
    for name, clips in (("clean", clean), ("by telephone", by_telephone)):
        systems = ("asrstar", transcribed(clips).texts()), ("faster-whisper", peer_texts(clips))
        for system, texts in systems:
            rights = [x for clip in clips for x in numbers_right(clip.transcript(), texts[clip.id])]
            loops = sum(bool(LOOP.search(text)) for text in texts.values())
            row(name, system, len(rights), rights.count(False), loops)


def glossary(seed: int) -> None:
    """A term is right only with its capitals and signs."""
    clips, terms = piper_sets.name_clips(seed, NAME_CLIPS)
    listed = harness.write_text("glossary.txt", "\n".join(terms))
    heading(f"{len(terms)} terms", "Said", "Missed", "Other words wrong", "False terms", "CPU s")
    for name, options in (("without", ()), ("as hotwords", ("--hotwords", listed))):
        run, said, missed, wrong, false = transcribed(clips, *options), 0, 0, 0, 0
        for clip in clips:
            sides = (words_of(text, terms) for text in (clip.transcript(), run.texts()[clip.id]))
            for truth, heard in align_words(*sides):
                said += truth in terms
                missed += truth in terms and heard != truth
                wrong += truth not in terms and heard != truth
                false += heard in terms and heard != truth
        row(name, said, missed, wrong, false, run.cpu)


def words_of(text: str, terms: Sequence[str]) -> list[str]:
    """Without marks, and in small letters unless they are terms."""
    words = (word.rstrip(".,?!") for word in text.replace("Dr.", "Doctor").split())
    return [word if word in terms else word.lower() for word in words]


if __name__ == "__main__":
    parts = {part.__name__: part for part in (numbers, glossary)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=" or ".join(parts))
    parser.add_argument("--seed", type=int, default=2)
    asked = parser.parse_args()
    for chosen in asked.parts or parts:
        parts[chosen](asked.seed)
