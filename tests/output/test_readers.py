"""Each writer's real reader gives back what was written."""

import csv
import io
import json
import re
import shutil
import subprocess
import time
from dataclasses import replace

import av
import docx
import pysubs2
import pytest
from helpers import invoke, output, refusal, rendered, spoken, written
from hypothesis import given, settings
from hypothesis import strategies as st
from praatio import textgrid

from asrstar import AsrstarError, Result
from asrstar.results import Gap

PIECES = [*"aN1é語ש=+-@'\",;:<>&{}\\/|#", "-->", "\\N", "{\\b1}", "<b>", "&amp;", "{y:i}", "--"]
TEXTS = st.lists(st.sampled_from(PIECES), min_size=1, max_size=4).map("".join)
# What stands for a sign in a format that has no way to escape it.
LOOK_ALIKES = str.maketrans("‹›｛｝(", "<>{}{", "\u2060\u200f\u202b\u202c")


@st.composite
def talks(draw):
    texts = draw(st.lists(TEXTS, min_size=1, max_size=6))
    after = st.sampled_from(["", "", ".\n", "\t", "\r\n\n"])
    words = spoken(" ".join(texts), speaker=draw(TEXTS))
    return [replace(word, after=draw(after)) for word in words]


def said(words):
    return "".join(word.before + word.word + word.after for word in words).split()


def by_ffmpeg(text, form):
    """Each cue's start and text, as FFmpeg's decoder makes an ASS event of them."""
    with av.open(io.BytesIO(text.encode()), format=form) as file:
        packets = [packet for packet in file.demux() if packet.size]
        events = [(x, event.ass.decode()) for x in packets for event in x.decode()]
        return [(float(x.pts * x.time_base), event.split(",", 8)[8]) for x, event in events]


@given(talks())
def test_ffmpeg_reads_vtt(words):
    cues = by_ffmpeg(rendered("vtt", words), "webvtt")
    text = " ".join(text.replace("\\N", " ") for _, text in cues)
    unescaped = text.replace("\\{{}", "{").replace("\\{", "{").replace("\\}", "}")
    assert unescaped.translate(LOOK_ALIKES).split() == said(words) and cues[0][0] == 0


@given(talks())
def test_ffmpeg_reads_srt(words):
    cues = by_ffmpeg(rendered("srt", words, speaker_names="never"), "srt")
    text = " ".join(text.replace("\\N", " ") for _, text in cues)
    assert text.translate(LOOK_ALIKES).split() == said(words) and cues[0][0] == 0


@given(talks(), st.booleans())
def test_pysubs2_reads_ass(words, highlights):
    file = pysubs2.SSAFile.from_string(rendered("ass", words, highlight_words=highlights))
    name = "Speaker " * words[0].speaker.isdecimal() + words[0].speaker
    texts = [" ".join(cue.plaintext.translate(LOOK_ALIKES).split()) for cue in file]
    if highlights:
        assert len(file) == len(words)
    else:
        assert " ".join(text.removeprefix(f"{name}: ") for text in texts).split() == said(words)
    assert {(cue.name, cue.style) for cue in file} == {(name.replace(",", ";"), "Default")}
    assert file[0].start == 0 and "Default" in file.styles


@given(talks(), TEXTS)
def test_csv_and_tsv_keep_their_cells_and_start_no_formula(words, name):
    header, *rows = csv.reader(io.StringIO(rendered("csv", words, name).removeprefix("\ufeff")))
    assert header == ["audio", "start", "end", "speaker", "text"]
    assert " ".join(row[4].removeprefix("'") for row in rows).split() == said(words)
    assert not [x for audio, _, _, *texts in rows for x in (audio, *texts) if x[0] in "=+-@"]
    assert (float(rows[0][1]), float(rows[-1][2])) == (0, words[-1].end)
    ((id, text),) = (line.split("\t") for line in rendered("tsv", words, name).splitlines())
    assert id == name and text.split()[-len(said(words)) :] == said(words)


@settings(max_examples=10)
@given(talks(), TEXTS)
def test_python_docx_reads_the_document(words, name):
    data = rendered("docx", words, f"{name}\0").encode(errors="surrogateescape")
    title, paragraph = docx.Document(io.BytesIO(data)).paragraphs
    assert (title.style.name, title.text.strip()) == ("Title", name)
    speaker = ["Speaker"] * words[0].speaker.isdecimal() + [f"{words[0].speaker}:"]
    assert paragraph.text.replace("\u200f", "").split() == ["0:00", *speaker, *said(words)]


@given(talks())
def test_praatio_reads_the_textgrid_and_json_reads_the_json(tmp_path_factory, words):
    bare = [replace(word, speaker=None) for word in words]
    path = written(tmp_path_factory.getbasetemp() / "a.TextGrid", rendered("textgrid", bare))
    entries = textgrid.openTextgrid(str(path), False).getTier("words").entries
    expected = [(word.start, word.end, word.word) for word in words]
    assert list(map(tuple, entries)) == expected
    listed = json.loads(rendered("json", words))["words"]
    assert [(word["start"], word["end"], word["word"]) for word in listed] == expected


@settings(max_examples=10)
@given(talks(), TEXTS)
def test_pyannote_reads_the_rttm(tmp_path_factory, words, name):
    util = pytest.importorskip("pyannote.database.util", reason="the dev extra is not installed")
    words = [replace(word, speaker=f"x{word.speaker} y") for word in words]
    path = written(tmp_path_factory.getbasetemp() / "a.rttm", rendered("rttm", words, f"x{name}"))
    ((turn, _, speaker),) = util.load_rttm(path)[f"x{name}"].itertracks(yield_label=True)
    assert (turn.start, turn.end, speaker) == (0, words[-1].end, words[0].speaker.replace(" ", "_"))


MARKED = "“Well,” Jo said — don't 'go' (yet)... 50% of -5 students' $3.50? ¿Sí? 好。"
BARE = "Well Jo said don't go yet 50% of -5 students' $3.50 Sí 好"


def test_a_ctm_has_bare_words():
    lines = rendered("ctm", spoken(MARKED)).splitlines()
    assert [line.split()[4] for line in lines] == BARE.split()


@pytest.mark.skipif(not shutil.which("sctk"), reason="sclite is not installed")
def test_sclite_counts_no_punctuation_as_an_error(tmp_path):
    stm = written(tmp_path / "a.stm", f"a 1 someone 0 9 {BARE}\n")
    ctm = written(tmp_path / "a.ctm", rendered("ctm", spoken(MARKED)))
    command = ["sctk", "sclite", "-r", stm, "stm", "-h", ctm, "ctm", "-o", "sum", "stdout"]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert re.search(r"Sum/Avg *\| +1 +13 +\| *100\.0", report)


def test_a_document_has_gaps_in_place_and_new_names_and_does_not_age(tmp_path, monkeypatch):
    words = spoken("So we", speaker="1") + spoken("left.", 2.5, speaker="1")
    words += spoken("שלום לכולם.", 9, speaker="2", language="he")
    gaps = (Gap(0.7, 2.4), Gap(20, 22, "2"))
    path = written(tmp_path / "a.json", rendered("json", words, "Talk", gaps))
    names = ("--rename", "1=Ann Lee", "--rename", "speaker 2=Bo")
    output("convert", path, *names, "-o", tmp_path / "a.docx")
    paragraphs = docx.Document(tmp_path / "a.docx").paragraphs
    assert [paragraph.text.replace("\u200f", "") for paragraph in paragraphs] == [
        "Talk",
        "0:00 Ann Lee: So we (Not transcribed: 0:00.7 to 0:02.4) left.",
        "0:09 Bo: שלום לכולם.",
        "0:20 Bo: (Not transcribed: 0:20.0 to 0:22.0)",
    ]
    assert ["<w:bidi/>" in one._p.xml for one in paragraphs] == [False, False, True, False]
    monkeypatch.setattr(time, "time", lambda: 2e9)
    later = invoke("convert", path, *names, "--format", "docx").stdout_bytes
    assert later == (tmp_path / "a.docx").read_bytes()


def test_renaming_swaps_names_and_tells_of_one_that_nobody_has(tmp_path):
    words = spoken("Hi.", speaker="Ann") + spoken("Yes.", 1, speaker="Bo")
    path = written(tmp_path / "a.json", rendered("json", words))
    result = invoke("convert", path, *(f"--rename={x}" for x in ("Ann=Bo", "Bo=Ann", "Cy=Di")))
    assert result.stdout == "Bo: Hi.\nAnn: Yes.\n" and '"Ann", "Bo"' in result.stderr
    assert "OLD=NEW" in refusal("convert", path, "--rename", "Ann", status=2)


def test_several_results_make_one_table_only_if_the_format_is_asked_for(tmp_path):
    paths = [written(tmp_path / f"{x}.json", rendered("json", spoken(x), x)) for x in ("a", "é")]
    output("convert", *paths, "--format", "csv", "-o", tmp_path / "all.csv")
    assert (tmp_path / "all.csv").read_text("utf-8").splitlines() == [
        "\ufeffaudio,start,end,speaker,text",
        '"a",0.0,0.3,"","a"',
        '"é",0.0,0.3,"","é"',
    ]
    assert "--format csv" in invoke("convert", *paths, "-o", tmp_path / "old.csv").stderr
    assert (tmp_path / "old.csv" / "a.txt").read_text() == "a\n"


@pytest.mark.parametrize("text", ["007", "1/2", "March 3", "5 pm", "TRUE", "-so", "@you"])
def test_what_a_spreadsheet_would_convert_gets_an_apostrophe(text):
    assert rendered("csv", spoken(text)).endswith(f',"\'{text}"\n')


def test_a_result_is_written_to_an_open_file_of_text_or_of_bytes(tmp_path):
    result, text, data = Result(tuple(spoken("Café.")), 1, 0), io.StringIO(), io.BytesIO()
    result.write(text, "vtt")
    result.write(data, format="docx")
    assert text.getvalue() == "WEBVTT\n\n00:00:00.000 --> 00:00:01.000\nCafé.\n\n"
    assert docx.Document(data).paragraphs[1].text == "0:00 Café."
    with open(tmp_path / "a.srt", "wb") as file:
        result.write(file, max_cue_seconds=0.5)
    assert (tmp_path / "a.srt").read_text("utf-8") == "1\n00:00:00,000 --> 00:00:00,490\nCafé.\n\n"
    with pytest.raises(AsrstarError, match='"wb"'):
        result.write(text, "docx")
    with pytest.raises(AsrstarError, match="cannot be written"):
        result.write(file)


@pytest.mark.parametrize("form", ["docx", "csv", "ass"])
def test_score_reads_a_folder_of_each(form, tmp_path):
    words = spoken("Come in, do.", speaker="1") + spoken("Thanks.", 5, speaker="Ann")
    text = rendered(form, words, gaps=(Gap(2, 3),), highlight_words=True)
    written(tmp_path / "heard" / f"a.{form}", text.encode(errors="surrogateescape"))
    written(tmp_path / "said" / "a.txt", "come in do thanks")
    assert output("score", tmp_path / "said", tmp_path / "heard").startswith("WER 0.00 %")
