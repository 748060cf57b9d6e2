"""Sentences spoken by Piper's voices: numbers in their usual settings, and names with a glossary.

A seed gives the sentences. The sound is kept in `build/`. It needs `pip install piper-tts`.
"""

import functools
import json
import random
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import long_sets
import numpy as np
import soxr
from harness import RATE
from num2words import num2words

from asrstar.audio.files import read_samples
from asrstar.corpus.recordings import Recording
from asrstar.kernels.types import Floats
from asrstar.lexicon.dictionary import read_dictionary
from asrstar.lm.load import load_ngrams
from asrstar.settings import defaults
from asrstar.training import augmentation

VOICES = ("en_US-john-medium", "en_US-ljspeech-medium")
GLOSSARY_SIZE = 500

NUMBER_SENTENCES = """\
Revenue for the quarter was {sum}, up {percent} from last year.
We returned {sum} to shareholders in {year}.
Free cash flow came to {sum}, after tax payments of {sum}.
The margin should be {range} next year.
The city had {count} residents in {year}.
The ratio fell from {decimal} to {decimal} over the summer.
Earnings were {price} a share, and costs rose {percent}.
The bridge opened in {year} and cost {sum}.
We shipped {count} units, which is {percent} above the plan.
The ticket costs {price}, and {small} seats are left.
We expect growth of {range} on sales of {sum}.
The lake is {decimal} miles long and {small} feet deep.
About {count} people voted, or {percent} of the district.
Our debt stood at {sum} at the end of {year}.""".splitlines()

NAME_SENTENCES = """\
Please send the report to {name} before the meeting with {name}.
Yesterday {name} told us that the team is moving to {term}.
I spoke with {name} about the contract, and {name} agreed.
The next speaker is {name}, who has worked on {term} for years.
We drove from {name} to {name} in the rain.
According to {name}, the problem lies with {term}.
Doctor {name} will see the patient after {name} has left.
Thanks to {name} for the question about {term}.
The firm was founded by {name} and later sold to {name}.
Ask {name} whether we still need {term} this year.""".splitlines()

# Terms with capitals and signs of their own, and how they are said.
_TERMS = """\
C#=C sharp;C++=C plus plus;TCP/IP=T C P I P;NAVSEA=nav sea;PostgreSQL=postgres Q L
Node.js=node J S;.NET=dot net;gRPC=G R P C;PyTorch=pie torch;NumPy=numb pie;GraphQL=graph Q L
OAuth=oh auth;WebRTC=web R T C;DevOps=dev ops;EBITDA=ee bit dah;CRISPR=crisper;LiDAR=lie dar
NVIDIA=en vidia;MongoDB=mongo D B;OpenSSL=open S S L;FFmpeg=F F em peg;IPv6=I P V six;F#=F sharp
Kubernetes=koober netties;UNESCO=you nesco;CI/CD=C I C D;RISC-V=risk five;macOS=mac O S
TensorFlow=tensor flow;SQLite=S Q lite;ZeroMQ=zero M Q;NORAD=nor add;HIPAA=hippa;S&P=S and P
GitLab=git lab;JetBrains=jet brains;OpenVINO=open veeno;Zürich=zurich;eBPF=E B P F;DARPA=darpa"""
TERMS = dict(pair.split("=") for pair in re.split("[;\n]", _TERMS))


class Phrase(NamedTuple):
    written: str
    said: str


class NameSet(NamedTuple):
    recordings: list[Recording]
    glossary: list[str]  # the terms that are said, and others up to GLOSSARY_SIZE


def number_clips(seed: int, count: int) -> list[Recording]:
    """Clips of one or two sentences, in turn."""
    chance = random.Random(seed)
    clips = []
    for at in range(count):
        pattern = " ".join(chance.sample(NUMBER_SENTENCES, 1 + at // len(VOICES) % 2))
        phrase = _filled(pattern, lambda kind: _number(kind, chance))
        clips.append(_spoken(f"numbers-{seed}-{at}", phrase, VOICES[at % len(VOICES)]))
    return clips


def by_telephone(clip: Recording) -> Recording:
    def samples() -> Floats:
        return augmentation.telephone(read_samples(clip.audio, RATE))

    return long_sets.kept(f"{clip.id}-telephone", clip.transcript(), samples)


def name_clips(seed: int, count: int) -> NameSet:
    """Clips of two sentences, with two terms in each."""
    chance = random.Random(seed)
    names = chance.sample(rare_names(), GLOSSARY_SIZE - len(TERMS))

    def term(kind: str) -> Phrase:
        written = chance.choice(names if kind == "name" else list(TERMS))
        return Phrase(written, TERMS.get(written, written))

    phrases = [_filled(" ".join(chance.sample(NAME_SENTENCES, 2)), term) for _ in range(count)]
    clips = [
        _spoken(f"names-{seed}-{at}", phrase, VOICES[at % len(VOICES)])
        for at, phrase in enumerate(phrases)
    ]
    return NameSet(clips, sorted([*names, *TERMS]))


@functools.cache
def rare_names() -> list[str]:
    """Words of the default dictionary that its language model lacks. Nearly all are surnames."""
    words = set(read_dictionary(defaults.dictionary())) - set(load_ngrams(None).words)
    shape = re.compile(r"[a-z]{5,11}(?<!s)(?<!ed)(?<!ly)(?<!ing)")
    return sorted(word.title() for word in words if shape.fullmatch(word))


def _filled(pattern: str, phrase_for: Callable[[str], Phrase]) -> Phrase:
    parts = [
        phrase_for(part) if at % 2 else Phrase(part, part)
        for at, part in enumerate(re.split(r"\{(\w+)\}", pattern))
    ]
    return Phrase(*map("".join, zip(*parts)))


def _number(kind: str, chance: random.Random) -> Phrase:
    def whole(value: int) -> Phrase:
        words = num2words(value).replace(",", "")
        return Phrase(f"{value:,}", words.replace(" and ", chance.choice([" and ", " "])))

    def decimal(most: int) -> Phrase:
        units, digits = whole(chance.randint(1, most)), chance.choices("123456789", k=2)
        digits = digits[: chance.randint(1, 2)]
        said = " ".join(num2words(int(digit)) for digit in digits)
        return Phrase(f"{units.written}.{''.join(digits)}", f"{units.said} point {said}")

    if kind == "sum":
        amount = whole(chance.randint(2, 999)) if chance.random() < 0.65 else decimal(30)
        scale = chance.choice(["million", "million", "billion"])
        return Phrase(f"${amount.written} {scale}", f"{amount.said} {scale} dollars")
    if kind == "price":
        dollars, cents = whole(chance.randint(2, 99)), whole(chance.randint(10, 99))
        said = f"{dollars.said} dollars and {cents.said} cents"
        return Phrase(f"${dollars.written}.{cents.written}", said)
    if kind == "percent":
        amount = whole(chance.randint(2, 99)) if chance.random() < 0.5 else decimal(40)
        return Phrase(f"{amount.written}%", f"{amount.said} percent")
    if kind == "range":
        least = chance.randint(2, 60)
        low, high = whole(least), whole(least + chance.randint(1, 9))
        return Phrase(f"{low.written} to {high.written}%", f"{low.said} to {high.said} percent")
    if kind == "year":
        year = chance.randint(1890, 2030)
        return Phrase(str(year), num2words(year, to="year"))
    if kind == "count":
        return whole(chance.randint(101, 9999) * chance.choice([1, 10, 100, 1000]))
    return decimal(20) if kind == "decimal" else whole(chance.randint(11, 199))


def _spoken(name: str, phrase: Phrase, voice: str) -> Recording:
    def samples() -> Floats:
        chunks = list(_voice(voice).synthesize(phrase.said))
        pause = np.zeros(chunks[0].sample_rate // 4, np.float32)
        sound = np.concatenate([part for x in chunks for part in (x.audio_float_array, pause)])
        return augmentation.at_level(soxr.resample(sound, chunks[0].sample_rate, RATE), -24)

    return long_sets.kept(name, phrase.written, samples)


@functools.cache
def _voice(name: str) -> Any:
    import onnxruntime
    from huggingface_hub import hf_hub_download
    from piper import PiperConfig, PiperVoice

    locale, speaker, quality = name.split("-")
    path = f"en/{locale}/{speaker}/{quality}/{name}.onnx"
    weights, config = (hf_hub_download("rhasspy/piper-voices", x) for x in (path, f"{path}.json"))
    onnxruntime.set_seed(0)  # the voices draw their timing at random
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    with open(config, encoding="utf-8") as file:
        settings = PiperConfig.from_dict(json.load(file))
    return PiperVoice(session=onnxruntime.InferenceSession(weights, options), config=settings)
