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
# Hours of transcribed speech that Whisper was trained on: figure 11 of Radford and others (2022).
_HOURS = """
en 438218, zh 23446, de 13344, es 11100, ru 9761, fr 9752, pt 8573, ko 7993, ja 7054, tr 4333,
pl 4278, it 2585, sv 2119, nl 2077, ca 1883, fi 1066, id 1014, ar 739, uk 697, vi 691, he 688,
el 529, da 473, ms 382, hu 379, ro 356, no 266, th 226, cs 192, ta 136, ur 104, hr 91, sk 90,
bg 86, tl 75, cy 73, lt 67, lv 65, az 47, et 41, sl 41, sr 28, fa 24, eu 21, is 16, mk 16, hy 13,
kk 12, hi 12, bs 11
"""
HOURS = {code: int(hours) for code, hours in map(str.split, _HOURS.split(","))}
LEAST_HOURS = 10  # every other language had fewer, and counts as having so many
WITHOUT_SPACES = frozenset(["zh", "yue", "ja", "th", "lo", "km", "my", "bo"])
# Romanised sign by sign, their words lack many of the vowels that are said.
UNWRITTEN_VOWELS = frozenset(
    "ar fa ur ps sd he yi hi mr ne sa bn as pa gu or ta te kn ml si th lo km my bo".split()
)
_OTHER_NAMES = """
jv jw, nb no, iw he, burmese my, valencian ca, flemish nl, haitian ht, letzeburgesch lb, pushto ps,
panjabi pa, moldavian ro, moldovan ro, sinhalese si, castilian es, mandarin zh
"""
# ISO 639-3, with the standard variety of a macrolanguage, and ISO 639-2's codes for libraries.
_THREE_LETTERS = """
en eng, zh zho chi cmn, de deu ger, es spa, ru rus, ko kor, fr fra fre, ja jpn, pt por, tr tur,
pl pol, ca cat, nl nld dut, ar ara arb, sv swe, it ita, id ind, hi hin, fi fin, vi vie, he heb,
uk ukr, el ell gre, ms msa may zsm zlm, cs ces cze, ro ron rum, da dan, hu hun, ta tam, no nor nob,
th tha, ur urd, hr hrv, bg bul, lt lit, la lat, mi mri mao, ml mal, cy cym wel, sk slk slo, te tel,
fa fas per pes, lv lav lvs, bn ben, sr srp, az aze azj, sl slv, kn kan, et est ekk, mk mkd mac,
br bre, eu eus baq, is isl ice, hy hye arm, ne nep npi, mn mon khk, bs bos, kk kaz, sq sqi alb als,
sw swa swh, gl glg, mr mar, pa pan, si sin, km khm, sn sna, yo yor, so som, af afr, oc oci,
ka kat geo, be bel, tg tgk, sd snd, gu guj, am amh, yi yid ydd, lo lao, uz uzb uzn, fo fao, ht hat,
ps pus pbt, tk tuk, nn nno, mt mlt, sa san, lb ltz, my mya bur, bo bod tib, tl tgl fil, mg mlg plt,
as asm, tt tat, ln lin, ha hau, ba bak, jw jav, su sun
"""
_CODES = {name: code for code, name in NAMES.items()} | dict(
    map(str.split, _OTHER_NAMES.split(","))
)
_SHORT_CODES = {
    long: code for code, *longs in map(str.split, _THREE_LETTERS.split(",")) for long in longs
}


def subtags(given: str) -> list[str]:
    """The parts of a locale such as zh-Hant-TW or pt_BR, in small letters."""
    return given.strip("<|> ").lower().replace("_", "-").split("-")


def language_code(given: str) -> str:
    """Whisper's code for a language given as an ISO 639 code, a locale or an English name."""
    plain = subtags(given)[0]
    plain = _SHORT_CODES.get(plain, plain)
    if plain in NAMES or plain in _CODES:
        return _CODES.get(plain, plain)
    close = difflib.get_close_matches(plain, _CODES, n=1)
    cure = f'Did you mean "{_CODES[close[0]]}"?' if close else "Give a code such as en, de or zh."
    raise AsrstarError(f"Whisper has no language {excerpt(given)}. {cure}")
