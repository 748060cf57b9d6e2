"""A checkpoint's tokens: what each stands for, and which are special."""

import functools
import json
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from asrstar.errors import bad_file
from asrstar.kernels.lanes import padded
from asrstar.kernels.panels import PANEL
from asrstar.kernels.types import IMPOSSIBLE, Floats
from asrstar.models.whisper.network.checkpoint import Checkpoint
from asrstar.nn.checkpoint import read_json
from asrstar.storage import cache
from asrstar.storage.arrays import Bundle, pack_words, unpack_words
from asrstar.storage.text import read_text
from asrstar.text.languages import NAMES

_FILES = ("tokenizer.json", "vocab.json", "merges.txt", "added_tokens.json")
_TIMESTAMPS = 1501
_MULTILINGUAL_SIZE, _MULTILINGUAL_END = 51865, 50257
_PLAIN_BYTES = [*range(33, 127), *range(161, 173), *range(174, 256)]
# Byte-level BPE writes a printable byte as itself, and numbers the others from 256.
_BYTES = {chr(byte): byte for byte in _PLAIN_BYTES} | {
    chr(256 + at): byte for at, byte in enumerate(sorted(set(range(256)) - set(_PLAIN_BYTES)))
}
_LETTERS = {byte: letter for letter, byte in _BYTES.items()}
_NO_FIGURE = re.compile("[^ -@]")  # ASCII has its digits and most of its marks before "A"
_FIGURES = re.compile(f"[ -@{chr(256 + 32)}]+")  # with the sign that stands for a space


class Tokens:
    """A checkpoint's tokenizer, with the numbers of its special tokens and its `languages`."""

    def __init__(self, checkpoint: Checkpoint) -> None:
        self._checkpoint, size = checkpoint, checkpoint.shape.vocab_size
        files = (checkpoint.tokenizer_folder / name for name in _FILES)
        self.key = cache.content_key(*(cache.file_key(file) for file in files if file.is_file()))
        facts, self._arrays = cache.cached("tokens", self.key, lambda: _read(checkpoint), __file__)
        self._written = unpack_words(self._arrays["tokens"])
        self._bytes: dict[int, bytes] = {}
        self.encode_prompt = functools.lru_cache(8)(self._encode_by_itself)
        # A borrowed tokenizer's special numbers may be one off. They also follow from the size.
        is_own = checkpoint.tokenizer_folder == checkpoint.folder
        named: dict[str, int] = facts["named"] if is_own else {}
        self.end = named.get("<|endoftext|>", _MULTILINGUAL_END - (size < _MULTILINGUAL_SIZE))
        self.start = named.get("<|startoftranscript|>", self.end + 1)
        self.no_timestamps = last = named.get("<|notimestamps|>", size - _TIMESTAMPS - 1)
        self.previous = named.get("<|startofprev|>", last - 2)
        self.transcribe = named.get("<|transcribe|>", last - 4)
        self.translate = named.get("<|translate|>", last - 5)
        if not 0 < self.end < self.start < last < size or len(self._written) < self.end:
            raise bad_file(checkpoint.name, "its tokens do not fit its weights. Copy it again.")
        multilingual = checkpoint.generation.get("is_multilingual", self.end != 50256)
        numbers = range(self.start + 1, self.translate) if multilingual else ()
        self.languages = dict(zip(NAMES, numbers))

    def bytes_of(self, token: int) -> bytes:
        """The UTF-8 bytes of a text token, which may hold only a part of a character."""
        if token not in self._bytes:
            self._bytes[token] = bytes(_BYTES.get(letter, 32) for letter in self._written[token])
        return self._bytes[token]

    def encode(self, text: str) -> list[int]:
        """The tokens of a text. What looks like a special token is encoded as text too."""
        tokenizer = self._tokenizer if _NO_FIGURE.search(text) else self._figures_tokenizer
        return list(tokenizer.encode(text.encode(errors="replace").decode()).ids)

    def _encode_by_itself(self, text: str) -> list[int]:
        """As `encode`, with only the merges that the text holds. All of them take 60 MB."""
        data = text.encode(errors="replace")
        written = "".join(map(_LETTERS.__getitem__, data))
        tokenizer = self._tokenizer_of(lambda entry: entry.replace(" ", "") in written)
        return list(tokenizer.encode(data.decode()).ids)

    @functools.cached_property
    def suppress_mask(self) -> Floats:
        """What is added to each logit, so that only text and the end token can come."""
        checkpoint = self._checkpoint
        suppress_mask = np.full(padded(checkpoint.shape.vocab_size, PANEL), IMPOSSIBLE, np.float32)
        suppress_mask[: self.end + 1] = 0
        listed = (checkpoint.config | checkpoint.generation).get("suppress_tokens")
        for token in listed if isinstance(listed, list) else ():
            if isinstance(token, int) and 0 <= token < self.end:
                suppress_mask[token] = IMPOSSIBLE
        return suppress_mask

    @functools.cached_property
    def vocabulary_mask(self) -> Floats:
        """A mask like `suppress_mask` that allows every token of the vocabulary."""
        numbers = np.arange(len(self.suppress_mask))
        return np.where(numbers < self._checkpoint.shape.vocab_size, 0, IMPOSSIBLE).astype("f4")

    @functools.cached_property
    def _tokenizer(self) -> Any:
        return self._tokenizer_of(lambda _: True)

    @functools.cached_property
    def _figures_tokenizer(self) -> Any:
        """For texts without letters. A plain transcription needs no other, and it loads quickly."""
        return self._tokenizer_of(_FIGURES.fullmatch)

    def _tokenizer_of(self, is_wanted: Callable[[str], object]) -> Any:
        """A tokenizer with the wanted tokens and merges, as the checkpoint writes them."""
        import tokenizers

        numbers = {x: at for at, x in enumerate(self._written[: self.end]) if is_wanted(x)}
        listed = filter(is_wanted, unpack_words(self._arrays["merges"]))
        pairs = (merge.partition(" ")[::2] for merge in listed)
        merges = [(a, b) for a, b in pairs if a in numbers and b in numbers and a + b in numbers]
        # Its classes changed in 1.0, but every release reads this form.
        splitter = {"type": "ByteLevel", "add_prefix_space": False, "trim_offsets": True}
        model = {"type": "BPE", "vocab": numbers, "merges": merges}
        whole = {"version": "1.0", "pre_tokenizer": splitter, "model": model}
        tokenizer = tokenizers.Tokenizer.from_str(json.dumps(whole))
        return tokenizer.compile() if hasattr(tokenizer, "compile") else tokenizer


def _read(checkpoint: Checkpoint) -> Bundle:
    folder = checkpoint.tokenizer_folder
    try:
        if whole := read_json(folder / "tokenizer.json"):
            numbers, merges = whole["model"]["vocab"], whole["model"]["merges"]
            named = {entry["content"]: entry["id"] for entry in whole.get("added_tokens", ())}
        else:
            numbers, named = (read_json(folder / name) for name in _FILES[1::2])
            lines = read_text(folder / "merges.txt").splitlines() if numbers else []
            merges = [line for line in lines if not line.startswith("#version")]
        written = {number: token for token, number in numbers.items() if "\n" not in token}
        tokens = [written.get(at, "") for at in range(min(max(written) + 1, 1 << 20))]
        named = {name: int(at) for name, at in (numbers | named).items() if name.startswith("<|")}
        joined = [merge if isinstance(merge, str) else " ".join(merge) for merge in merges]
        arrays = {"tokens": pack_words(tokens), "merges": pack_words(joined)}
        return Bundle({"named": named}, arrays)
    except (KeyError, TypeError, ValueError, AttributeError):
        cure = "Copy tokenizer.json from the model that it was tuned from."
        raise bad_file(checkpoint.name, f"has no tokenizer that can be read. {cure}") from None
