"""A checkpoint's SentencePiece vocabulary, and the languages and scripts that it shows."""

import functools
import re
import unicodedata
from collections.abc import Collection
from typing import Any

import numpy as np

from asrstar.errors import bad_file
from asrstar.kernels.types import Bools
from asrstar.models.parakeet.checkpoint import Checkpoint
from asrstar.nn.checkpoint import COPY_AGAIN, read_json
from asrstar.text.languages import ENGLISH, NAMES

_SPACE = "\u2581"
_TAG = re.compile(r"<.+>")
# The languages of the multilingual models, with the first word of their letters' Unicode names.
_SCRIPTS = {
    **dict.fromkeys("en de es fr pt pl nl sv it fi cs ro da hu".split(), "LATIN"),
    **dict.fromkeys("hr lt sk lv sl et mt".split(), "LATIN"),
    **dict.fromkeys(("ru", "uk", "bg"), "CYRILLIC"),
    "el": "GREEK",
}


class Vocabulary:
    """The `pieces` of text that a network's outputs stand for."""

    def __init__(self, checkpoint: Checkpoint) -> None:
        self._path = checkpoint.folder / "tokenizer.json"
        described = read_json(self._path)
        try:
            listed = described["model"]["vocab"]
            if isinstance(listed, list):  # a unigram model's pieces, each with its score
                listed = {piece: number for number, (piece, _) in enumerate(listed)}
            named = {number: str(piece) for piece, number in listed.items()}
            named |= {x["id"]: str(x["content"]) for x in described.get("added_tokens", ())}
            named[checkpoint.blank] = "<blank>"
            self.pieces = [named[number] for number in range(checkpoint.vocabulary_size)]
        except (KeyError, TypeError, ValueError, AttributeError):
            cause = "has no tokenizer.json that fits its config.json."
            raise bad_file(checkpoint.name, f"{cause} {COPY_AGAIN}") from None
        self._suppressed: dict[frozenset[str], Bools] = {}

    def bytes_of(self, token: int) -> bytes:
        """A token's text in UTF-8. Tags have none, nor has <unk>, which stands for a rare sign."""
        piece = self.pieces[token]
        return b"" if _TAG.fullmatch(piece) else piece.replace(_SPACE, " ").encode(errors="ignore")

    def encode(self, text: str) -> list[int]:
        """The tokens of some words, or none if the vocabulary cannot spell them."""
        text = text.strip().encode(errors="replace").decode()
        tokens = list(self._tokenizer.encode(text, add_special_tokens=False).ids)
        is_spelled = all(token < len(self.pieces) and self.bytes_of(token) for token in tokens)
        return tokens if is_spelled else []

    @functools.cached_property
    def languages(self) -> tuple[str, ...]:
        """A checkpoint does not name its languages, so they are told from its letters."""
        letters = {letter for letter in "".join(self.pieces) if letter.isalpha()}
        if all(map(str.isascii, letters)):
            return (ENGLISH,)
        is_european = set(map(_script_of, letters)) >= set(_SCRIPTS.values())
        return tuple(_SCRIPTS if is_european else NAMES)

    def other_scripts(self, languages: Collection[str]) -> Bools | None:
        """[token]: whether it has letters that none of these languages has. None if none has."""
        scripts = frozenset(_SCRIPTS.get(code, "") for code in languages)
        if "" in scripts or scripts == set(_SCRIPTS.values()):
            return None
        if scripts not in self._suppressed:
            texts = [self.bytes_of(token).decode() for token in range(len(self.pieces))]
            letters = {letter for letter in "".join(texts) if letter.isalpha()}
            foreign = {letter for letter in letters if _script_of(letter) not in scripts}
            self._suppressed[scripts] = np.array([not foreign.isdisjoint(x) for x in texts])
        return self._suppressed[scripts] if self._suppressed[scripts].any() else None

    @functools.cached_property
    def _tokenizer(self) -> Any:
        import tokenizers

        try:
            tokenizer = tokenizers.Tokenizer.from_file(str(self._path))
        except Exception:  # the library raises no narrower kind
            raise bad_file(self._path, f"is no tokenizer that can be read. {COPY_AGAIN}") from None
        return tokenizer.compile() if hasattr(tokenizer, "compile") else tokenizer


def _script_of(letter: str) -> str:
    return unicodedata.name(unicodedata.normalize("NFKD", letter)[0], "").partition(" ")[0]
