"""Aligning by heard letters: over a scripted head, against a plain twin, and on real speech."""

import functools
import string

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asrstar import AsrstarError, Recognizer
from asrstar.alignment import matching
from asrstar.alignment.anchors import longest_rising
from asrstar.alignment.letters import timed_text
from asrstar.alignment.recognized import recognized_letters
from asrstar.alignment.spelling import spell
from asrstar.audio.files import read_samples
from asrstar.corpus.recordings import find_recordings
from asrstar.search.token_stack.spelling import TextSpeller
from asrstar.text.language_id import language_of

SPELLER = TextSpeller(reads_han=False)


def made_up(count, seed):
    random = np.random.default_rng(seed)
    letters = list(string.ascii_lowercase)
    return ["".join(random.choice(letters, random.integers(3, 9))) for _ in range(count)]


def aligned(said, text, wrong=0.2, **tuning):
    """A head hears a letter every third frame, some wrongly. Also each said word's start."""
    random = np.random.default_rng(0)
    classes = np.array(
        [1 + 2 * (ord(x) - 97) + (not at) for word in said for at, x in enumerate(word)]
    )
    is_wrong = random.random(len(classes)) < wrong
    classes[is_wrong] = (classes[is_wrong] + 2 * random.integers(1, 25, is_wrong.sum())) % 52 + 0
    frames = np.zeros(3 * len(classes), int)
    frames[::3] = np.where(classes, classes, 52)
    letters = np.log(np.eye(53, dtype=np.float32) * 0.948 + 0.001)[frames]
    recognized = recognized_letters(letters, np.ones(len(frames)), 0)
    spelling = spell(" ".join(text), "xx", SPELLER)
    result = timed_text(
        recognized, spelling, 0.02, len(frames) * 0.02, matching.MatchTuning(**tuning)
    )
    return result, 0.06 * np.cumsum([0, *map(len, said)])[:-1]


def share_near(words, starts):
    return np.mean([x.start is not None and abs(x.start - t) < 0.13 for x, t in zip(words, starts)])


@pytest.mark.parametrize("most_cells", [10**8, 300_000])
def test_passages_that_only_one_side_has_are_found_whole_or_in_pieces(most_cells):
    said = made_up(700, 1)
    text = said[:200] + made_up(150, 2) + said[200:400] + said[500:]
    result, starts = aligned(said, text, most_cells=most_cells)
    assert sum(word.start is None for word in result.words[200:350]) >= 148
    own = result.words[:200] + result.words[350:]
    assert share_near(own, np.r_[starts[:400], starts[500:]]) > 0.98
    gap = max(result.gaps, key=lambda gap: gap.end - gap.start)
    assert (gap.start, gap.end) == pytest.approx((starts[400], starts[500]), abs=0.5)


def test_a_sentence_is_found_in_a_long_recording_and_a_short_recording_in_a_long_text():
    words = made_up(1500, 3)
    result, starts = aligned(words, words[900:910], most_cells=200_000)
    assert share_near(result.words, starts[900:]) >= 0.9
    result, starts = aligned(words[900:930], words, most_cells=200_000)
    assert share_near(result.words[900:930], starts) >= 0.9
    assert sum(word.start is not None for word in result.words) <= 32


@pytest.mark.parametrize("counts", [(10, 10), (300, 5), (5, 300), (300, 300)])
def test_an_unrelated_text_gets_no_times(counts):
    assert aligned(made_up(counts[0], 4), made_up(counts[1], 5))[0] is None


@pytest.mark.parametrize("seed", range(12))
def test_the_kernel_finds_the_best_path_of_a_plain_recursion(seed):
    random, rows, columns = np.random.default_rng(seed), 7, 6

    def some(*shape, mean=0.0):
        return random.normal(mean, 1.5, shape).astype(np.float32)

    def places(limit, count):
        return random.integers(0, limit, count).astype(np.int32)

    recognized = matching.LetterEvidence(
        some(rows, 3), some(rows, 3), some(rows, mean=-2), -abs(some(rows)), abs(some(rows))
    )
    departs = np.r_[1, places(2, columns - 1), 1].astype(np.int32)
    text = matching.Text(
        places(3, columns), places(3, columns), -abs(some(columns)), departs, some(columns + 1)
    )
    costs, is_open = matching.Costs(-1.0, -0.3, -1.5), (bool(seed & 1), bool(seed & 2))

    def pause(row, column):
        length, score = recognized.pause[row], text.pause[column]
        return score * (length if score < 0 else min(length, 1))

    @functools.cache
    def onward(row, column, state):
        """The best score from here, without changing state here."""
        if (row, column) == (rows, columns):
            return costs.long * (state == "long" and not is_open[1])
        moves = []
        if row < rows:
            insertion = recognized.insertion[row] + pause(row, column)
            own = {"step": insertion, "short": recognized.short_step[row], "long": 0}[state]
            moves.append(own + best(row + 1, column, state))
        if column < columns:
            deletion = text.deletion[column]
            own = {"step": deletion, "short": max(costs.short_step, deletion), "long": 0}[state]
            moves.append(own + best(row, column + 1, state))
        if row < rows and column < columns and state == "step":
            own = (
                recognized.pair[row, text.letter[column]]
                + recognized.start[row, text.start[column]]
            )
            moves.append(own + pause(row, column) + best(row + 1, column + 1, state))
        return max(moves)

    def best(row, column, state):
        changes = {
            "step": {"short": costs.short, "long": costs.long},
            "short": {"step": 0},
            "long": {"step": costs.long},
        }[state]
        others = (cost + onward(row, column, to) for to, cost in changes.items() if departs[column])
        return max([onward(row, column, state), *others])

    expected = max(best(0, 0, "step"), best(0, 0, "long") + (0 if is_open[0] else costs.long))
    found = matching.Matching.of_none(rows, columns)
    score = matching.best_path(recognized, text, costs, *is_open, found)
    paired = found.recognized[found.recognized >= 0]
    assert score == pytest.approx(expected, abs=1e-4)
    assert (np.diff(paired) > 0).all() and not found.is_left_out[paired].any()


@given(st.lists(st.integers(0, 9), max_size=9))
def test_the_longest_rising_subsequence_is_as_long_as_any(values):
    longest = []
    for at, value in enumerate(values):
        longest.append(1 + max((n for n, x in zip(longest, values[:at]) if x < value), default=0))
    places = longest_rising(values)
    assert len(places) == max(longest, default=0)
    assert (np.diff(places) > 0).all() and (np.diff(np.array(values)[places]) > 0).all()


@given(st.text(st.sampled_from("aЖ7 .\n[]「」。、今日はテレビー-?😀"), max_size=30), st.booleans())
def test_splitting_into_words_loses_no_sign(text, is_japanese):
    spelling = spell(text, "ja" if is_japanese else "zh", SPELLER)
    again = "".join(word.before + word.text + word.after for word in spelling.written)
    assert list(filter(str.isalnum, again)) == list(filter(str.isalnum, text))
    assert len(spelling.boundary) == len(spelling.letters) + 1


@pytest.mark.parametrize(
    ("text", "language"),
    [
        ("It is not what we have heard.", "en"),
        ("Das ist nicht mein Hund, und ich weiß es.", "de"),
        ("Он сказал, что это было так.", "ru"),
        ("このかばんは高かったです。", "ja"),
        ("今天天气很好。", "zh"),
        ("Okay.", None),
    ],
)
def test_a_text_s_language_is_told_by_its_script_and_small_words(text, language):
    assert language_of(text) == language


@pytest.mark.parametrize("folder", ["german", "languages/ru", "languages/ja"])
def test_sentences_in_other_languages_are_each_placed_in_their_own_clip(hub, data, folder):
    sentences = find_recordings([], data / folder / "manifest.tsv")
    clips = [read_samples(item.audio, 16_000) for item in sentences[:4]]
    edges = np.cumsum([0, *map(len, clips)]) / 16_000
    whisper = recognizer()
    result = whisper.align(np.concatenate(clips), " ".join(item.text for item in sentences[:4]))
    own = [at for at, item in enumerate(sentences[:4]) for _ in filter(str.isalnum, item.text)]
    starts = [word.start for word in result.words for _ in filter(str.isalnum, word.word)]
    inside = [t is not None and edges[at] < t < edges[at + 1] for at, t in zip(own, starts)]
    assert np.mean(inside) > 0.95 and result.language == folder[-2:].replace("an", "de")
    with pytest.raises(AsrstarError, match="does not match"):
        whisper.align(clips[0], sentences[9].text)


@functools.cache
def recognizer():
    return Recognizer("whisper-base")
