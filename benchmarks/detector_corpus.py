"""The speech detector's corpus, as a Kaldi folder. docs/internals/weights.md credits its parts.

python benchmarks/detector_corpus.py TRAIN_CLEAN_100 CV_VALID_DEV OUT
"""

import sys
from pathlib import Path

from voice_corpus import Clip, librispeech, many_languages, write_kaldi

if __name__ == "__main__":
    books, common_voice, out = map(Path, sys.argv[1:])
    english = [Clip(file, file.stem) for file in sorted(common_voice.glob("*.mp3"))[::6]]
    clips = [*librispeech(books), *english, *list(many_languages())[::2]]
    write_kaldi(out, clips, utt2spk=[clip.speaker for clip in clips])
