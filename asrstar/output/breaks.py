"""Where a text may be broken: what its marks, its pauses and its small words say."""

import re
import unicodedata

from asrstar.transcript import Word

# Besides the Latin ones: Chinese and Japanese, Arabic, Urdu, Indic, Armenian, Ethiopic, Burmese,
# Khmer and Tibetan marks, and Greek's question mark.
_SENTENCE_ENDS = tuple(".!?…。｡．！？؟۔।॥։።፧။។།\u037e")
_CLAUSE_ENDS = tuple(",;:—–，、；：،؛፣၊")
_CLOSERS = "\"'”“’‘)]»«」』）》】 \u00a0\u202f\u200e\u200f"
# Initials, and these titles and links, are followed by more of their sentence.
_UNFINISHED = (
    "Mr Mrs Ms Messrs Dr Drs Prof Rev Fr Hon Pres Gov Sen Rep Amb Atty Supt Insp Det Gen Brig Col "
    "Maj Capt Cpt Lt Lieut Sgt Cpl Pvt Adm Cmdr Cdr St Ste Mt Ft Sr Sra Srta Dra Dña Mme Mlle Mgr "
    "Hr Sig Dott Avv Nr vs cf viz e.g i.e bzw ca vgl z.B d.h ул им проф"
)
_ABBREVIATION = re.compile(
    rf"(?<![\w'’-])(?:[A-HJ-ZА-Я]|{'|'.join(map(re.escape, _UNFINISHED.split()))})\.$"
)
# These may end a sentence, and some are also words or names, but not before a number.
_BEFORE_A_NUMBER = frozenset(
    "jan feb febr mar apr jun jul aug sep sept oct okt nov dec dez no nos vol fig ch chap sec art "
    "abs p pp para ext apt approx est tel op".split()
)
UNPUNCTUATED_PAUSE = 0.7  # seconds that end a sentence in a text without marks
_LANGUAGES_WITH_DOTTED_ORDINALS = {"de", "da", "no", "nn", "fi", "cs", "sk", "hu", "pl", "tr", "hr"}
# These lean on the word after them, in English, German, French, Spanish, Italian and Portuguese.
_LEANING = frozenset(
    "a an the of to in on at by for from with into and or but nor that which who whose if as than "
    "because when while my your his its our their i we he she they mr. mrs. ms. dr. "
    "der die das den dem des ein eine einen einem einer und oder aber dass von zu zum zur mit im "
    "für auf le la les un une du de et ou mais que qui à au aux dans pour avec "
    "el los las una del y en con por para il lo gli di che e o os um uma da em".split()
)
# These begin a clause or a phrase, so a break before them reads well.
_OPENING = frozenset(
    "and or but that which who because when while where if so to of in on at for from with about "
    "und oder aber dass weil wenn et ou mais que qui y pero porque che".split()
)
_HIRAGANA = re.compile("[\u3040-\u309f]")


def written(word: Word) -> str:
    """The word with the space and the marks around it."""
    return word.before + word.word + word.after


def ends_sentence(word: Word, following: Word | None = None) -> bool:
    """Whether a sentence ends with this word. The following word, if known, can deny it."""
    text = (word.word + word.after).rstrip(_CLOSERS)
    if not text.endswith(_SENTENCE_ENDS) or _ABBREVIATION.search(text):
        return False
    if following is None:
        return True
    if word.language in _LANGUAGES_WITH_DOTTED_ORDINALS and re.fullmatch(r"\d\d?\.", text):
        return False
    first = next((sign for sign in following.word if sign.isalnum()), "")
    if first.isdigit() and text.lower().removesuffix(".") in _BEFORE_A_NUMBER:
        return False
    # Georgian's letters count as small ones, though its sentences begin with them.
    goes_on = first.islower() and not "\u10a0" <= first <= "\u10ff"
    return not (goes_on and following.word.islower() and text.endswith((".", "…")))


def ends_in_mark(word: Word) -> bool:
    """Whether anything but a letter or a digit follows the word."""
    return unicodedata.category((" " + word.word + word.after)[-1])[0] not in "LMN"


def break_quality(word: Word, following: Word) -> float:
    """How well a break between two words reads: 0 between any two, 1 at a comma, 2 at a stop."""
    has_times = word.end is not None and following.start is not None
    pause = (following.start or 0) - (word.end or 0) if has_times else 0
    return _by_text(word, following) + 1.5 * min(max(pause, 0.0), 1.0)


def _by_text(word: Word, following: Word) -> float:
    if ends_sentence(word, following):
        return 2.0
    if (word.word + word.after).rstrip(_CLOSERS).endswith(_CLAUSE_ENDS):
        return 1.0
    if not following.before:
        return _without_a_space(word.word[-1:], following.word[:1])
    if word.word.lower() in _LEANING:
        return -1.0
    if word.word.istitle() and following.word.istitle():  # a name
        return -0.3
    return 0.3 if following.word in _OPENING else 0.0


def _without_a_space(last: str, first: str) -> float:
    """Here a "word" may be a part of one. In Japanese, hiragana end what other signs begin."""
    if (
        not first
        or unicodedata.category(first) in ("Lm", "Mn", "Mc")
        or first in "っゃゅょッャュョ"
    ):
        return -2.0
    if _HIRAGANA.match(last) and not _HIRAGANA.match(first):
        return 0.2
    return -0.7 if _HIRAGANA.match(first) or "\u30a0" <= first <= "\u30ff" else -0.4


def columns(text: str) -> int:
    """The width on a screen: a full-width sign takes two, and an accent or a control sign none."""
    if text.isascii():
        return len(text)
    visible = (sign for sign in text if unicodedata.category(sign) not in ("Mn", "Me", "Cf"))
    return sum(1 + (unicodedata.east_asian_width(sign) in "WF") for sign in visible)
