"""Prints the form of the kernels, and a digest of every number that they give for one recording.

python tests/fingerprint.py MODEL AUDIO

The digest must be the same on every CPU that has a fused multiply-add.
"""

import sys

import soundfile

from asrstar.batch.scheduler import run_alone
from asrstar.kernels.instruction_sets import chosen_instruction_set
from asrstar.models.parakeet.speech_model import ParakeetModel
from asrstar.models.registry import kind_of
from asrstar.models.whisper.network.checkpoint import Checkpoint
from asrstar.models.whisper.network.decoder import TextDecoder
from asrstar.models.whisper.network.encoder import Encoder
from asrstar.models.whisper.network.tokens import Tokens
from asrstar.search.transducer.greedy import greedy_path
from asrstar.search.transducer.scorer import Lattice
from asrstar.storage.cache import content_key


def fingerprint(model, audio):
    return (of_parakeet if "Parakeet" in kind_of(model).speech_model else of_whisper)(model, audio)


def of_parakeet(name, audio):
    model = ParakeetModel(name, "cpu")
    model.load()
    (frames,) = model.encoder.encode([soundfile.read(audio, dtype="float32")[0]])
    path = run_alone(greedy_path(Lattice(model.transducer, frames)))
    return content_key(repr(path), frames.tobytes())


def of_whisper(model, audio):
    checkpoint = Checkpoint(model)
    encoded = Encoder(checkpoint).encode(soundfile.read(audio, dtype="float32")[0])
    decoder = TextDecoder(checkpoint)
    cache = decoder.kv_cache(encoded.states, keeps_attention=True)
    past = cache.forward((), range(100, 115))  # which takes every size of tile
    mask = Tokens(checkpoint).suppress_mask
    found = decoder.top_k([(cache, slot) for slot in past], mask, 5)
    arrays = (*encoded, *cache.attention.values())
    return content_key(repr(found), *(array.tobytes() for array in arrays))


if __name__ == "__main__":
    print(f"{chosen_instruction_set().name}\t{fingerprint(*sys.argv[1:])}")
