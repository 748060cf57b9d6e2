"""A file of references and one of hypotheses, as pairs of word lists that are fair to compare."""

import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from asrstar.corpus.scoring import comparable_words
from asrstar.corpus.transcripts import ListedText, read_transcripts
from asrstar.errors import bad_file, excerpt, log
from asrstar.kernels.types import Ints
from asrstar.lexicon.english import EnglishWords
from asrstar.storage.paths import PathLike
from asrstar.storage.text import read_text
from asrstar.text.cues import without_cues
from asrstar.text.markup import STAMP, TAG, unbroken

PLAIN_ID = "text"
_CHOICE = re.compile(r"\{([^{}]*/[^{}]*)\}")  # sclite's; "@" in it is no word
_MARKER = re.compile(r"</?s>|<sil>", re.IGNORECASE)
_OPENERS = {"the", "i", "it", "he", "she", "we", "you", "they", "and", "but", "this", "in", "so"}
_USE_PLAIN = "Use --plain for texts without ids, or put a tab after each id."

Splitter = Callable[[str], list[str]]


class Texts(NamedTuple):
    """A file's transcripts, by their recordings' ids."""

    path: PathLike
    by_id: dict[str, ListedText]


def file_texts(path: PathLike, plain: bool) -> Texts:
    """Read a file of references or hypotheses. If `plain`, it is one text with the id PLAIN_ID."""
    if plain:
        return Texts(path, {PLAIN_ID: ListedText(plain_text(read_text(path), path))})
    return Texts(path, read_transcripts(path))


def paired(reference: Texts, hypothesis: Texts) -> tuple[Texts, Texts]:
    """Both sides without tags and unscored words, after checking that their ids are real ones."""
    _check_ids(reference, hypothesis)
    _check_ids(hypothesis, reference)
    hypothesis = hypothesis._replace(
        by_id={name: _scored_part(name, reference, hypothesis) for name in hypothesis.by_id}
    )
    return _without_tags(reference), _without_tags(hypothesis)


def splitter(normaliser: str | None) -> Splitter:
    """A function from a text to the words to compare, by this one of Whisper's normalisers.

    Those also make numbers, spellings and contractions alike. None removes only case and
    punctuation.
    """
    if normaliser is None:
        return comparable_words
    if normaliser == "basic":
        from whisper_normalizer.basic import BasicTextNormalizer as Normaliser
    else:
        from whisper_normalizer.english import EnglishTextNormalizer as Normaliser
    normalise = Normaliser()
    return lambda text: str(normalise(text.replace("’", "'"))).split()


def by_character(split: Splitter) -> Splitter:
    """A splitter into the characters of `split`'s words, for the character error rate.

    Spaces do not count, and a full-width letter or digit equals the plain one.
    """
    return lambda text: list("".join(split(unicodedata.normalize("NFKC", text))))


def warn_of_unpaired(names: list[str], path: PathLike, kind: str) -> None:
    """Warn that the file `path` lacks these ids, if any, and that they count as `kind`."""
    if names:
        shown = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
        log.warning("%s: %d ids are missing, and count as %s: %s", path, len(names), kind, shown)


def warn_of_digits(*sides: Texts) -> None:
    """Warn once if any text has digits, which cannot match numbers that are written as words."""
    for path, by_id in sides:
        numbers = (re.search(r"\S*\d\S*", transcript.text) for transcript in by_id.values())
        if found := next(filter(None, numbers), None):
            message = "%s has digits, such as %s, which never match words. Use --normalise english."
            log.warning(message, path, excerpt(found[0]))
            return


def reference_words(text: str, hypothesis: list[str], split: Splitter) -> list[str]:
    """A reference's words. Of each set of sclite's alternatives, {a / b}, it takes the one that
    makes the fewest errors against the hypothesis.
    """
    parts = _CHOICE.split(text)
    if len(parts) == 1:
        return split(text)
    slots = [
        [split(choice.replace("@", "")) for choice in (part.split("/") if at % 2 else [part])]
        for at, part in enumerate(parts)
    ]
    backwards = np.array(hypothesis[::-1], object)
    to_end = [np.arange(len(hypothesis) + 1)]  # the errors of the later slots, by the words left
    for choices in slots[:0:-1]:
        to_end.append(np.min([_edits(to_end[-1], x[::-1], backwards) for x in choices], axis=0))
    words, so_far = [], np.arange(len(hypothesis) + 1)
    for choices, rest in zip(slots, to_end[::-1]):
        rows = [_edits(so_far, choice, backwards[::-1]) for choice in choices]
        best = int(np.argmin([np.min(row + rest[::-1]) for row in rows]))
        words += choices[best]
        so_far = rows[best]
    return words


def _edits(row: Ints, words: list[str], hypothesis: np.ndarray) -> Ints:
    """Carry a row of the table of edit distances over more words of the reference."""
    steps = np.arange(len(row))
    for word in words:
        reached = np.append(row[0] + 1, np.minimum(row[1:] + 1, row[:-1] + (hypothesis != word)))
        row = np.minimum.accumulate(reached - steps) + steps
    return row


def plain_text(text: str, path: PathLike) -> str:
    """A file's text without cues and time stamps, and with words broken at line ends made whole."""
    lines = unbroken(without_cues(text, path).splitlines(), EnglishWords())
    return "\n".join(STAMP.sub(" ", line) for line in lines)


def _check_ids(own: Texts, other: Texts) -> None:
    """Refuse a plain text whose lines' first words would pass for ids, and give a wrong figure."""
    inferred = [name for name, transcript in own.by_id.items() if transcript.is_id_inferred]
    words = [name for name in inferred if re.fullmatch(r"\W*[^\W\d_]+(['’]\w+)?\W*", name)]
    if len(words) <= len(own.by_id) / 2:
        return
    problem = f"the first word of each line, such as {excerpt(words[0])}, would be taken as its id."
    bare = [word for name in words for word in comparable_words(name)]
    is_alone = len(bare) == 1 and len(bare[0]) > 1 and bare[0] in EnglishWords()
    is_vouched_for = not any(transcript.is_id_inferred for transcript in other.by_id.values())
    shared = own.by_id.keys() & other.by_id.keys()
    if shared and is_vouched_for:
        return
    if (
        len(shared) < len(words)
        or is_alone
        or _OPENERS.intersection(bare)
        or not words[0].isalpha()
    ):
        raise bad_file(own.path, f"{problem} {_USE_PLAIN}")
    log.warning("%s: %s %s", own.path, problem.replace("would be", "is"), _USE_PLAIN)


def _scored_part(name: str, reference: Texts, hypothesis: Texts) -> ListedText:
    """A recording's hypothesis without the words in the spans that an stm file leaves unscored."""
    transcript = hypothesis.by_id[name]
    pieces = reference.by_id[name].pieces if name in reference.by_id else ()
    unscored = [piece for piece in pieces if piece.text is None]
    if not unscored or not transcript.text.strip():
        return transcript
    if not transcript.pieces:
        problem = f"has no times, and {reference.path} leaves parts of {excerpt(name)} unscored."
        raise bad_file(hypothesis.path, f"{problem} Decode with --format ctm or json.")
    kept = (
        word.text or ""
        for word in transcript.pieces
        if not any(x.start <= (word.start + word.end) / 2 < x.end for x in unscored)
    )
    return transcript._replace(text=" ".join(kept))


def _without_tags(texts: Texts) -> Texts:
    tags: list[str] = []

    def drop(tag: re.Match[str]) -> str:
        if tag[0].lower() == "<unk>":  # it stands for a word
            return tag[0]
        tags.extend([] if _MARKER.fullmatch(tag[0]) else [tag[0]])
        return " "

    by_id = {name: x._replace(text=TAG.sub(drop, x.text)) for name, x in texts.by_id.items()}
    if tags:
        log.warning(
            "%s: %d tags, such as %s, are not counted.", texts.path, len(tags), excerpt(tags[0])
        )
    return texts._replace(by_id=by_id)
