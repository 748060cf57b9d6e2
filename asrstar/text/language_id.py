"""A text's language, by its script and its commonest words."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection

_SAMPLE = 20_000  # characters
_SCRIPTS = {
    **{"HIRAGANA": "ja", "KATAKANA": "ja", "CJK": "zh", "HANGUL": "ko", "THAI": "th"},
    **{"GREEK": "el", "HEBREW": "he", "ARMENIAN": "hy", "GEORGIAN": "ka", "TAMIL": "ta"},
    **{"TELUGU": "te", "KANNADA": "kn", "MALAYALAM": "ml", "GUJARATI": "gu", "KHMER": "km"},
}
_COMMONEST = """
en the and of to is that it you was for with this have are not what we they he she be in a i
de der die das und ist nicht ich sie ein eine zu den mit auf sich von es auch wir für dem im in
es el la los las de que y en un una es no por con para se del su lo como más pero está a
fr le la les de des et est un une que qui pas je vous il dans pour du au ce nous sur à en a
it il la di che e è un una non per con del della sono si gli le ma più nel ha anche in a i
pt o a os as de que e é um uma não do da em para com se por mais você no na dos
nl de het een en van is dat niet ik je op te zijn met voor maar ook wat er we in
pl i w nie na się z że to jest do jak ale co tak po od dla czy jego tym o a
tr bir ve bu da de için ne ile çok ama daha var mı mi ben olarak gibi değil o
sv och att det som en är på jag inte för med har av till den om vi ett i
cs a je se na to že v s z do jsem ale jak co tak pro by jako není
ro și de în la nu că este un o cu pe să mai din care ce pentru a
id yang dan di ini itu tidak dengan untuk saya dari ke ada akan kita
ru и в не на что я с он как это по но из у она так его вы мы был
uk і в не на що я з він як це та але до у вона так його ви ми є
"""
# These blur the lead of their neighbours above, so they count only where a caller names them.
_ON_REQUEST = """
bg и в не на че да се от за с е са като това но ще по си го ли аз той
da og at det som en er på jeg ikke for med har af til den om vi et i hvad
sk a je sa na to že v s z do som ale ako čo tak pre by nie sú aj
sl in je se na da v s z za so ne pa ki bi sem kot tudi bo kaj ni to
hr i je se na da u s od za su ne ali koji bi sam kao što će nije to
hu a az és hogy nem is egy meg van volt de ez azt csak már még mint el
fi ja on ei se että oli hän mutta kun niin ovat myös kuin tämä sen ole mitä
et ja on ei see et oli ta aga kui ka mis oma seda siis ning või nii kes
lt ir yra kad bet tai su iš į buvo jis kaip ar taip nuo apie tik jo
lv un ir ka bet tas ar no uz bija es kā vai par arī nav kas tā
mt u li il l ta ma biex fil tal dan din kien jew fuq minn hemm għal
"""
_USUAL = tuple(line.split()[0] for line in _COMMONEST.strip().splitlines())
_WORDS = {
    code: set(words)
    for code, *words in map(str.split, filter(None, (_COMMONEST + _ON_REQUEST).splitlines()))
}
# The share of a text's words that must be among a language's commonest, and by how many words that
# language must lead.
_LEAST_SHARE, _LEAST_LEAD = 0.15, 2


def _script_of(text: str) -> str:
    """The first word of the Unicode names of most of its letters, such as LATIN."""
    scripts = _scripts(text)
    return scripts.most_common(1)[0][0] if scripts else "LATIN"


def language_of(text: str, also: Collection[str] = ()) -> str | None:
    """A text's language code; None if it is too short to tell, or in a language not listed here.

    `also` names languages that may occur besides the usual ones.
    """
    script, scripts = _script_of(text), _scripts(text)
    if script == "CJK" and scripts["HIRAGANA"] + scripts["KATAKANA"] > 0.05 * scripts["CJK"]:
        return "ja"
    if script in _SCRIPTS:
        return _SCRIPTS[script]
    counts = _common_words(text, also)
    (best, most), (_, next_most) = counts.most_common(2)
    return best if _leads(most, next_most) else None


def is_not_english(text: str) -> bool:
    """Whether a text is surely not English, even if its language is not clear."""
    counts = _common_words(text)
    return _script_of(text) != "LATIN" or _leads(max(counts.values()), counts["en"])


def _common_words(text: str, also: Collection[str] = ()) -> Counter[str]:
    """How many of each language's commonest words a text has; 0 if too few for running text."""
    words = re.findall(r"[^\W\d_]+", text[:_SAMPLE].lower())
    codes = (code for code in _WORDS if code in _USUAL or code in also)
    counts = {code: sum(word in _WORDS[code] for word in words) for code in codes}
    return Counter({code: n * (n >= _LEAST_SHARE * len(words)) for code, n in counts.items()})


def _leads(count: int, other: int) -> bool:
    return count >= max(1.1 * other, other + _LEAST_LEAD)


def _scripts(text: str) -> Counter[str]:
    scripts = Counter[str]()
    for letter, count in Counter(filter(str.isalpha, text[:_SAMPLE])).items():
        scripts[re.split("[ -]", unicodedata.name(letter, ""))[0]] += count
    return scripts
