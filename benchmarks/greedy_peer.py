"""wav2vec2 in float32 PyTorch with greedy decoding. It also stores its emissions.

python benchmarks/greedy_peer.py FOLDER AUDIO...
"""

import json
import sys
from pathlib import Path

import numpy as np
import soundfile
import torch
from transformers import AutoModelForCTC, AutoProcessor

NAME = "facebook/wav2vec2-base-960h"


def main(folder: str, *paths: str) -> None:
    torch.set_num_threads(1)
    processor = AutoProcessor.from_pretrained(NAME)
    network = AutoModelForCTC.from_pretrained(NAME, use_safetensors=True).eval()
    numbers = processor.tokenizer.get_vocab()
    (Path(folder) / "tokens.json").write_text(json.dumps(sorted(numbers, key=numbers.get)))
    for path in map(Path, paths):
        samples, rate = soundfile.read(path, dtype="float32")
        with torch.inference_mode():
            logits = network(
                processor(samples, sampling_rate=rate, return_tensors="pt").input_values
            ).logits[0]
        np.save(Path(folder) / path.stem, logits.numpy())
        print(f"{path.stem}\t{processor.decode(logits.argmax(dim=1))}")


if __name__ == "__main__":
    main(*sys.argv[1:])
