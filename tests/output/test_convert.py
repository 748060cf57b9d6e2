"""Recognise once and write often: several formats, `convert`, and JSON that was corrected."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
import surface
from helpers import EXAMPLE, SAID, invoke, output, refusal, rendered, spoken, written
from hypothesis import given
from hypothesis import strategies as st

from asrstar import AsrstarError, Result, Word
from asrstar.errors import capture_warnings
from asrstar.output.formats import FORMATS, WORDS_ALONE, suffix_of
from asrstar.output.json_reader import read_results

TALK = spoken("Jon Smyth came home.", confidence=0.5, speaker="1") + spoken(
    "It was very late.", start=5, confidence=0.5, speaker="2"
)
RELEASED = sorted(Path(__file__).parent.parent.glob("released/*/json/*.json"))


def edited(tmp_path, change, words=TALK):
    result = json.loads(rendered("json", words))
    change(result)
    return written(tmp_path / "a.json", json.dumps(result, indent=2, ensure_ascii=False))


def read(path):
    with capture_warnings() as messages:
        (document,) = read_results(path)
    return Result(**vars(document.result())), [text for _, text, _ in messages]


def timed(result):
    return [(word.word, word.start, word.end) for word in result.words]


@pytest.mark.parametrize("job", ["decode", "align", "channels"])
def test_convert_and_several_formats_give_the_bytes_of_each_format_by_itself(job, tmp_path):
    command, names = surface.result_command(job, tmp_path), [*WORDS_ALONE, "html"]
    shape = ("--format", ",".join(names))
    output(*command, *shape, "-o", tmp_path / "once")
    (stored,) = (tmp_path / "once").glob("*.json")
    output("convert", stored, *shape, "-o", tmp_path / "again")
    for name in names:
        alone = command if FORMATS[name].nbest or job != "decode" else command[:2]
        direct = invoke(*alone, "--format", name).stdout_bytes
        for folder in ("once", "again"):
            assert (tmp_path / folder / (stored.stem + suffix_of(name))).read_bytes() == direct, (
                name
            )


WORDS = st.builds(
    Word,
    st.text("aB.?語\u200b\u0958e\u0301<&", min_size=1, max_size=5),
    st.floats(0, 2),
    st.floats(0.01, 1),
    st.none() | st.sampled_from([0.25, 1.0]),
    speaker=st.sampled_from(["1", "1", "Ann B"]),
    before=st.sampled_from([" ", " ", "", " « "]),
    after=st.sampled_from(["", "", " —"]),
    channel=st.sampled_from([None, 2]),
    language=st.sampled_from(["en", "en", "ja"]),
    punctuated=st.booleans(),
)


@given(st.lists(WORDS, max_size=25))
def test_json_holds_all_that_the_other_formats_need(tmp_path_factory, steps):
    words, now = [], 0.0
    for word in steps:
        start, now = round(now + word.start, 3), round(now + word.start + word.end, 3)
        words.append(replace(word, start=start, end=now))
    path = written(tmp_path_factory.getbasetemp() / "any.json", rendered("json", words))
    (document,) = read_results(path)
    for name in WORDS_ALONE:
        assert "".join(FORMATS[name].write(document)) == rendered(name, words)


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: path.stem)
def test_an_earlier_releases_json_converts(path):
    old = json.loads(path.read_text())
    result = invoke("convert", path, "--format", "json")
    new = json.loads(result.stdout)
    assert not result.stderr and new["segments"]
    assert all(then.items() <= now.items() for then, now in zip(old.pop("words"), new["words"]))
    assert old.items() <= new.items()
    sides = {line.split()[1] for line in output("convert", path, "--format", "ctm").splitlines()}
    assert sides == ({"1", "2"} if path.stem == "channels" else {"1"})


def test_an_earlier_releases_text_says_where_the_spaces_are(tmp_path):
    for text, words in (("今日は OK です。", "今日 は OK です。"), ("« Oui » — non ?", "Oui non")):
        fields = [{"word": x.word, "start": x.start, "end": x.end} for x in spoken(words)]
        path = written(tmp_path / "a.json", json.dumps({"text": text, "words": fields}))
        assert output("convert", path) == text


def in_words(result):
    result["words"][0]["word"], result["words"][1]["word"] = "John", "Smith"


def in_segments(result):
    result["segments"][0]["text"] = "John Smith came home."


def in_text(result):
    result["text"] = result["text"].replace("Jon Smyth", "John Smith")


@pytest.mark.parametrize(
    "changes", [[in_words], [in_segments], [in_text], [in_segments, in_text], [in_words, in_text]]
)
def test_a_correction_counts_wherever_it_was_made(changes, tmp_path):
    result, warnings = read(edited(tmp_path, lambda result: [one(result) for one in changes]))
    assert (result.text, warnings) == ("John Smith came home. It was very late.", [])
    assert [(x.start, x.speaker) for x in result.words] == [(x.start, x.speaker) for x in TALK]


def test_corrections_that_disagree_get_a_warning(tmp_path):
    def change(result):
        in_words(result)
        result["segments"][1]["text"] = "It was very early."

    result, (warning,) = read(edited(tmp_path, change))
    assert result.text.startswith("John") and '"words" counts' in warning


def test_a_segment_may_be_reworded_renamed_moved_added_and_deleted(tmp_path):
    def change(result):
        first, second = result["segments"]
        first |= {"text": "Jon Smyth finally came home.", "speaker": "Anna"}
        added = {"start": 2, "end": 4, "text": "Nobody saw him.", "speaker": "Anna"}
        result["segments"] = [first, added, second | {"start": 6, "end": 7.2}]

    result, _ = read(edited(tmp_path, change))
    assert [(x.text, x.speaker, x.start, x.end) for x in result.segments] == [
        ("Jon Smyth finally came home.", "Anna", 0, 1.2),
        ("Nobody saw him.", "Anna", 2, 4),
        ("It was very late.", "2", 6, 7.2),
    ]
    result, _ = read(edited(tmp_path, lambda result: result["segments"].pop(0)))
    assert list(result.words) == TALK[4:]
    result, _ = read(edited(tmp_path, lambda result: result["segments"][1].update(speaker="Bo")))
    assert [word.speaker for word in result.words] == ["1"] * 4 + ["Bo"] * 4


def test_a_word_may_be_emptied_split_or_deleted(tmp_path):
    def change(result):
        result["words"][0]["word"], result["words"][2]["word"] = "", "ran far"
        del result["words"][4:]

    assert timed(read(edited(tmp_path, change))[0]) == [
        ("Smyth", 0.3, 0.6),
        ("ran", 0.6, 0.75),
        ("far", 0.75, 0.9),
        ("home.", 0.9, 1.2),
    ]


def test_text_without_spaces_keeps_the_times_of_what_was_not_corrected(tmp_path):
    words = spoken("今日 は 転機 です。", before="")
    path = edited(tmp_path, lambda x: x["segments"][0].update(text="今日は天気です。"), words)
    result, _ = read(path)
    assert result.text == "今日は天気です。"
    assert (timed(result)[1], timed(result)[-1]) == (("は", 0.3, 0.6), ("です。", 0.9, 1.2))


@given(st.lists(st.sampled_from(["Jon", "came", "home.", "new", "—", "It", "late."]), max_size=14))
def test_any_new_text_comes_out_whole_and_in_order_of_time(tmp_path_factory, tokens):
    text = " ".join(["So", *tokens])
    result, _ = read(edited(tmp_path_factory.getbasetemp(), lambda x: x.update(text=text)))
    assert result.text == text
    times = [time for word in result.words for time in (word.start, word.end)]
    assert times == sorted(times) and all(word.start < word.end for word in result.words)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"came"', '"came', "not valid JSON"),
        ('"word": "came"', '"word": 5', "text in quotes"),
        ('"start": 0.6', '"start": "soon"', "a number"),
        ('"start": 0.6', '"start": 0.95', "not before it"),
        ('"start": 0.6', '"start": 0.1', "before the word that precedes it"),
        ('"version": 2', '"version": 3', "Upgrade"),
    ],
)
def test_broken_json_is_refused_with_its_line(old, new, cause, tmp_path):
    text = edited(tmp_path, lambda _: None).read_text()
    line = text[: text.index(old)].count("\n") + 1
    kept = written(tmp_path / "a.srt", "kept")
    message = refusal("convert", written(tmp_path / "a.json", text.replace(old, new)), "-o", kept)
    assert cause in message and kept.read_text() == "kept"
    assert any(f"a.json, line {line + off}:" in message for off in (-1, 0, 1))


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=1), inner),
    max_leaves=3,
)


@given(st.data())
def test_any_value_anywhere_converts_or_gets_one_line(tmp_path_factory, data):
    result = json.loads(rendered("json", TALK))
    parts = st.sampled_from([result] * 4 + result["words"] + result["segments"])
    for part in (data.draw(parts), data.draw(parts)):
        keys = sorted({*part, "gaps", "nbest", "phones"})
        part[data.draw(st.sampled_from(keys))] = data.draw(JSON)
    path = written(tmp_path_factory.getbasetemp() / "fuzzed.json", json.dumps(result))
    try:
        with capture_warnings():
            (document,) = read_results(path)
        for name in WORDS_ALONE:
            "".join(FORMATS[name].write(document)).encode(errors="surrogateescape")
    except AsrstarError as error:
        assert "\n" not in str(error)


def test_results_may_follow_each_other_in_any_encoding_and_one_bad_file_costs_only_itself(tmp_path):
    lines = rendered("json", spoken("één"), "x") + rendered("json", spoken("two"), "y")
    written(tmp_path / "in" / "both.jsonl", lines.replace("\n", "\r\n").encode("utf-16"))
    assert output("convert", tmp_path / "in") == "x\téén\ny\ttwo"
    written(tmp_path / "in" / "bad.json", "{")
    assert "bad.json" in refusal(
        "convert", tmp_path / "in", "-o", tmp_path / "out", "--format", "srt"
    )
    assert sorted(path.name for path in (tmp_path / "out").glob("*.srt")) == ["x.srt", "y.srt"]


def test_corrected_subtitles_replace_ours_beside_the_recording_and_are_then_kept(tmp_path):
    audio = shutil.copy(EXAMPLE, tmp_path / "talk.flac")
    output("decode", audio, "--beside", "--format", "srt,json")
    stored, subtitles = tmp_path / "talk.json", tmp_path / "talk.srt"
    stored.write_text(stored.read_text().replace("the garden", "a yard"))
    output("convert", stored, "--beside", "--format", "srt")
    assert "corrections" in refusal("decode", audio, "--beside", "--format", "srt")
    assert "a yard" in " ".join(subtitles.read_text().split())


def test_a_page_needs_the_recording(tmp_path):
    path = edited(tmp_path, lambda _: None, spoken(SAID))
    assert "--audio" in refusal("convert", path, "--format", "html")
    assert "data:audio" in output("convert", path, "--format", "html", "--audio", EXAMPLE)


def test_a_repeated_output_or_format_means_the_last_and_says_so(tmp_path):
    path, first, last = edited(tmp_path, lambda _: None), tmp_path / "a.srt", tmp_path / "b.txt"
    assert "a.srt will not be written" in invoke("convert", path, "-o", first, "-o", last).stderr
    assert last.exists() and not first.exists()
    result = invoke("convert", path, "--format", "srt", "--format", "vtt")
    assert result.stdout.startswith("WEBVTT") and "srt will not be written" in result.stderr


def test_only_format_selects_markdown_and_several_formats_need_a_folder(tmp_path):
    path = edited(tmp_path, lambda _: None, spoken("Hi."))
    assert "--format md" in invoke("convert", path, "-o", tmp_path / "notes.md").stderr
    assert (tmp_path / "notes.md").read_text() == "Hi.\n"
    for more in ((), ("-o", tmp_path / "a.srt")):
        assert "need a folder" in refusal("convert", path, "--format", "srt,md", *more, status=2)
