"""Which code page a text in Latin letters is in, by the language whose letters and words it has.

Detectors of encodings guess badly among these pages, as they differ in only a few letters.
"""

import re
from collections import Counter

WESTERN = "cp1252"
NAMES = {"iso8859_2": "ISO 8859-2"} | {f"cp{x}": f"Windows-{x}" for x in (1250, 1252, 1254, 1257)}
_CENTRAL = ("cp1250", "iso8859_2")
# Each language's code pages, its letters beyond ASCII, and common words that need none of those.
# English stands for any text that has only a few foreign names.
_LANGUAGES = {
    "en": ((WESTERN,), "", "the and of that you was for with this have are not what"),
    "fr": ((WESTERN,), "àâæçéèêëîïôœùûüÿ", "le la les des et est une que pas vous dans pour"),
    "de": ((WESTERN,), "äöüßé", "der die das und ist nicht ich sie ein mit"),
    "es": ((WESTERN,), "áéíñóúü¿¡ªº", "el la los las que en una es por con para del"),
    "pt": ((WESTERN,), "áàâãçéêíóôõúüªº", "os que um uma da em para com por mais"),
    "it": ((WESTERN,), "àèéìíòóù", "il la di che un una non per con del della sono"),
    "ca": ((WESTERN,), "àçèéíïòóúü·", "el la els les que un una per amb del"),
    "nl": ((WESTERN,), "áéèëïóöü", "het een en van dat niet ik zijn met voor"),
    "sv, fi": ((WESTERN,), "åäöéšž", "och att det som jag inte har ja on ei"),
    "da, no": ((WESTERN,), "æøåé", "og det er jeg ikke har til som en"),
    "is": ((WESTERN,), "áðéíóúýþæö", "og er ekki sem til um en var hann"),
    "br": ((WESTERN,), "âêñôùü", "ar an ha eo ket ur"),
    "sq": ((WESTERN,), "ëç", "dhe nuk me nga por"),
    "et": ((WESTERN,), "äöõüšž", "ja on ei et see ma oli"),
    "pl": (_CENTRAL, "ąćęłńóśźż", "nie jest jak ale co tak czy dla jego tym na"),
    "cs": (_CENTRAL, "áčďéěíňóřšťúůýž", "je jsem ale jak co tak pro jako byl jsou na se"),
    "sk": (_CENTRAL, "áäčďéíĺľňóôŕšťúýž", "je som ale ako tak pre bol sa na nie"),
    "hu": (_CENTRAL, "áéíóöőúüű", "az nem hogy egy meg csak vagy volt ez"),
    "hr, sl": (_CENTRAL, "čćđšž", "je sam sem ali nije kako za na se da"),
    "ro": (_CENTRAL, "ăâîşţ", "nu este cu pe mai din care pentru sunt"),
    "tr": (("cp1254",), "çğıİöşüâîû", "bir ve bu ne ile ama daha var ben gibi da"),
    "lt": (("cp1257",), "ąčęėįšųūž", "ir kad tai yra bet su kaip jis buvo"),
    "lv": (("cp1257",), "āčēģīķļņšūž", "ir ka tas bet ar uz nav bija"),
}
_MARKS = "\u00a0\u00ad«»„“”‚‘’–—…•€£°§©®™´×"  # of any language
_ENGLISH_FIT = 0.6  # how well any letter fits English, where a language's own letters count 1
_WORD_WEIGHT = 2.0  # of the share of common words, against the share of letters that fit


def latin_code_page(sample: bytes) -> str:
    """The likeliest code page of a text in Latin letters, some of them beyond ASCII."""
    high = Counter(byte for byte in sample if byte > 127)
    words = re.findall(rb"[a-z\x80-\xff]+", sample.lower())
    counts, best, best_score = Counter(words), WESTERN, 0.0
    for pages, letters, common in _LANGUAGES.values():
        share = sum(counts[word] for word in common.encode().split()) / len(words)
        for page in pages:
            signs = [(bytes([byte]).decode(page, "replace"), n) for byte, n in high.items()]
            fit = sum(_fit(sign, letters) * n for sign, n in signs) / high.total()
            if (score := fit + _WORD_WEIGHT * share) > best_score:
                best, best_score = page, score
    return best


def _fit(sign: str, letters: str) -> float:
    if sign in _MARKS or sign in letters or sign.lower() in letters:
        return 1.0
    return _ENGLISH_FIT * (not letters and sign != "\ufffd")
