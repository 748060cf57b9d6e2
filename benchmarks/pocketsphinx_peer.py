"""pocketsphinx on `id<TAB>path<TAB>text` lines, printing one JSON object a recording.

    python benchmarks/pocketsphinx_peer.py LIST [SETTINGS_AS_JSON [align]]

It imports nothing of asrstar, so that its time and memory are its own.
"""

import json
import sys
from pathlib import Path

import soundfile
from pocketsphinx import Decoder


def samples_of(path: str) -> bytes:
    samples, rate = soundfile.read(path, dtype="int16", always_2d=True)
    mono = samples[:, 0].copy()
    if rate != 16_000:
        import soxr

        mono = soxr.resample(mono, rate, 16_000)
    return bytes(mono.tobytes())


def main(listing: str, settings: str = "{}", mode: str = "decode") -> None:
    decoder = Decoder(loglevel="FATAL", **json.loads(settings))
    for line in Path(listing).read_text().splitlines():
        name, path, said = line.split("\t")
        if mode == "align":
            if not all(map(decoder.lookup_word, said.lower().split())):
                continue
            decoder.set_align_text(said.lower())
        decoder.start_utt()
        decoder.process_raw(samples_of(path), full_utt=True)
        decoder.end_utt()
        words = [
            {
                "word": part.word.split("(")[0],
                "confidence": part.prob,
                "start": part.start_frame / 100,
                "end": (part.end_frame + 1) / 100,
            }
            for part in decoder.seg() or ()
            if part.word[0] not in "<[("
        ]
        text = " ".join(word["word"] for word in words)
        print(json.dumps({"id": name, "text": text, "words": words}), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
