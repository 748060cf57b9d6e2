import itertools
import math
import string

import numpy as np
import pytest
from helpers import output, refusal, result_of, written
from toy import NO_PRUNING, sentence_score

from asrstar import AsrstarError, Recognizer
from asrstar.lm.arpa import read_arpa

TOKENS = ["<pad>", "|", *string.ascii_uppercase, "'"]
TEXT = "the cat sat on the mat. a doll sat on the cat. hello there all."


@pytest.fixture(scope="module")
def lm(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ctc")
    output("lm", "train", written(folder / "text", TEXT), "-o", folder / "lm.arpa")
    return folder / "lm.arpa"


def emissions_of(pieces, tokens=TOKENS):
    frames = [0, 0, *(column for piece in pieces for column in (tokens.index(piece), 0)), 0]
    return (12 * np.eye(len(tokens))[frames]).astype(np.float32)


def letters(text):
    return emissions_of(text.upper().replace(" ", "|"))


@pytest.mark.parametrize("seed", range(8))
def test_the_unpruned_search_finds_the_best_ctc_path(seed, tmp_path):
    words, tokens = ["a", "aa", "ab", "abb", "ba"], ["_", "|", "a", "b"]
    output(
        "lm",
        "train",
        written(tmp_path / "text", "a aa ab. abb ba a. aa aa abb."),
        "-o",
        tmp_path / "lm",
    )
    lexicon = written(
        tmp_path / "lexicon", "".join(f"{word} {' '.join(word)} |\n" for word in words)
    )
    logits = 3 * np.random.default_rng(seed).normal(size=(8, 4)) + [0, -1, 1, 1]
    scores, best = logits - np.log(np.exp(logits).sum(axis=1, keepdims=True)), {}
    for path in itertools.product(range(4), repeat=8):
        said = tuple(
            "".join(tokens[token] for token, _ in itertools.groupby(path) if token)
            .replace("|", " ")
            .split()
        )
        if set(said) <= set(words):
            best[said] = max(best.get(said, -math.inf), scores[range(8), path].sum())
    ngrams = read_arpa(tmp_path / "lm")
    totals = {
        " ".join(said): score + 0.3 * sentence_score(ngrams, said) + 0.5 * len(said)
        for said, score in best.items()
    }
    config = NO_PRUNING | {"language_weight": 0.3, "word_score": 0.5, "stack_size": 20_000}
    result = Recognizer(
        tokens=tokens, lexicon=lexicon, lm=tmp_path / "lm", config=config
    ).transcribe(logits)
    assert result.score == pytest.approx(max(totals.values()), abs=1e-3)
    assert totals[result.text] == pytest.approx(result.score, abs=1e-3)


def test_logits_log_probabilities_and_probabilities_give_the_same(lm):
    logits = letters("hello there doll")
    probabilities = np.exp(logits) / np.exp(logits).sum(axis=1, keepdims=True)
    recognizer = Recognizer(tokens=TOKENS, lm=lm)
    results = [
        recognizer.transcribe(form)
        for form in (logits + 5, np.log(probabilities), probabilities, logits[None])
    ]
    assert {result.text for result in results} == {"hello there doll"}
    assert np.ptp([result.score for result in results]) < 1e-3


@pytest.mark.parametrize("search", ["block", "word-stack", "two-pass"])
def test_a_word_in_no_lexicon_is_spelled(lm, search):
    result = Recognizer(tokens=TOKENS, lm=lm, search=search).transcribe(
        letters("the zyzzyva sat"), nbest=3
    )
    assert result.text == result.nbest[0].text == "the zyzzyva sat"
    assert result.words[1].confidence > 0.5
    assert result.words[1].start == pytest.approx(0.2)


def test_the_language_model_settles_a_doubtful_letter(lm):
    emissions = letters("the cat sat")
    emissions[10, TOKENS.index("K")] = 12.5
    assert Recognizer(tokens=TOKENS, lm=lm).transcribe(emissions).text == "the cat sat"
    lenient = Recognizer(tokens=TOKENS, lm=lm, hotwords=["kat"], config={"language_weight": 0.05})
    assert lenient.transcribe(emissions).text == "the kat sat"


@pytest.mark.parametrize("start", ["▁", "Ġ"])
def test_a_thousand_subword_tokens_work(lm, start):
    pairs = ["".join(pair) for pair in itertools.product(string.ascii_lowercase, repeat=2)]
    tokens = [
        "<blank>",
        *string.ascii_lowercase,
        *pairs,
        *(start + piece for piece in [*string.ascii_lowercase, *pairs[:300], "the"]),
    ]
    pieces = [start + "the", start + "do", "ll", start + "q", "ui", "z", start + "s", "at"]
    result = Recognizer(tokens=tokens, lm=lm).transcribe(emissions_of(pieces, tokens))
    assert result.text == "the doll quiz sat"


def test_emissions_can_be_streamed_and_aligned(lm):
    recognizer, emissions = Recognizer(tokens=TOKENS, lm=lm), letters("the cat sat on the mat " * 8)
    streamed = [word.word for word in recognizer.stream(np.array_split(emissions, 30))]
    assert streamed == ["the", "cat", "sat", "on", "the", "mat"] * 8
    aligned = recognizer.align(letters("the cat sat"), "The cat, sat.")
    assert [(word.word, word.start) for word in aligned.words] == [
        ("The", 0.04),
        ("cat,", 0.2),
        ("sat.", 0.36),
    ]
    assert [phone.phone for phone in aligned.words[1].phones] == ["c", "a", "t"]


@pytest.mark.parametrize(
    "listing",
    [
        "\n".join(TOKENS),
        "\r\n".join(f"{t} {n}" for n, t in enumerate(TOKENS)),
        str(TOKENS[:-1]).replace("'", '"')[:-1] + ', "\'"]',
    ],
)
def test_the_command_takes_emissions_with_a_grammar(tmp_path, listing):
    np.save(tmp_path / "said.npy", letters("lights off"))
    grammar = written(tmp_path / "phrases", "lights on\nlights off\n")
    result = result_of(
        "decode",
        tmp_path / "said.npy",
        "--tokens",
        written(tmp_path / "tokens", listing),
        "--grammar",
        grammar,
        "--nbest",
        2,
    )
    assert [entry["text"] for entry in result["nbest"]] == ["lights off", "lights on"]


def test_bad_emissions_are_refused(lm, tmp_path):
    recognizer, emissions = Recognizer(tokens=TOKENS, lm=lm), letters("the cat")
    with pytest.raises(AsrstarError, match="28 columns, but there are 29 tokens"):
        recognizer.transcribe(emissions[:, 1:])
    emissions[3, 3] = np.nan
    with pytest.raises(AsrstarError, match="NaN"):
        recognizer.transcribe(emissions)
    np.save(tmp_path / "pickled.npy", np.array([{}], object))
    tokens = written(tmp_path / "tokens", "\n".join(TOKENS))
    assert "not a whole .npy" in refusal(
        "decode", tmp_path / "pickled.npy", "--tokens", tokens, "--lm", lm
    )


@pytest.mark.parametrize("blank_is_unlisted", [False, True])
def test_a_hyphen_is_the_blank_only_if_no_column_is_left_for_one(lm, blank_is_unlisted):
    tokens = [" ", *string.ascii_lowercase, "-"]
    blank = len(tokens) - 1 + blank_is_unlisted
    frames = [column for letter in "the doll" for column in (tokens.index(letter), blank)]
    emissions = 12 * np.eye(blank + 1, dtype=np.float32)[frames]
    assert Recognizer(tokens=tokens, lm=lm).transcribe(emissions).text == "the doll"
