"""Whisper's languages, in the order of their tokens."""

import difflib

from asrstar.errors import AsrstarError, excerpt

ENGLISH = "en"
_LISTED = """
en english, zh chinese, de german, es spanish, ru russian, ko korean, fr french, ja japanese,
pt portuguese, tr turkish, pl polish, ca catalan, nl dutch, ar arabic, sv swedish, it italian,
id indonesian, hi hindi, fi finnish, vi vietnamese, he hebrew, uk ukrainian, el greek, ms malay,
cs czech, ro romanian, da danish, hu hungarian, ta tamil, no norwegian, th thai, ur urdu,
hr croatian, bg bulgarian, lt lithuanian, la latin, mi maori, ml malayalam, cy welsh, sk slovak,
te telugu, fa persian, lv latvian, bn bengali, sr serbian, az azerbaijani, sl slovenian,
kn kannada, et estonian, mk macedonian, br breton, eu basque, is icelandic, hy armenian,
ne nepali, mn mongolian, bs bosnian, kk kazakh, sq albanian, sw swahili, gl galician, mr marathi,
pa punjabi, si sinhala, km khmer, sn shona, yo yoruba, so somali, af afrikaans, oc occitan,
ka georgian, be belarusian, tg tajik, sd sindhi, gu gujarati, am amharic, yi yiddish, lo lao,
uz uzbek, fo faroese, ht haitian creole, ps pashto, tk turkmen, nn nynorsk, mt maltese,
sa sanskrit, lb luxembourgish, my myanmar, bo tibetan, tl tagalog, mg malagasy, as assamese,
tt tatar, haw hawaiian, ln lingala, ha hausa, ba bashkir, jw javanese, su sundanese, yue cantonese
"""
NAMES = {code: " ".join(name) for code, *name in map(str.split, _LISTED.split(","))}
_CODES = {name: code for code, name in NAMES.items()} | {"jv": "jw", "nb": "no", "iw": "he"}


def language_code(given: str) -> str:
    """From a code, a locale such as pt-BR, or an English name."""
    plain = given.strip("<|> ").lower().replace("_", "-").partition("-")[0]
    if plain in NAMES or plain in _CODES:
        return _CODES.get(plain, plain)
    close = difflib.get_close_matches(plain, _CODES, n=1)
    cure = f'Did you mean "{_CODES[close[0]]}"?' if close else "Give a code such as en, de or zh."
    raise AsrstarError(f"Whisper has no language {excerpt(given)}. {cure}")
