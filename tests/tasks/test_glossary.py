"""`glossary`: the names and terms of results and documents."""

import json

import docx
import pytest
from helpers import invoke, output, refusal, rendered, spoken, written
from hypothesis import given
from hypothesis import strategies as st

from asrstar.lexicon.terms import TermCounter

TEXT = """AGENDA FOR THE MEETING

Yesterday I met Dr. Okonkwo and Julia Gillard's staff at the Bank of England. The
iPhone was on the table. Okonkwo said that NASA and the G20 would study the cytoplasm
on Monday. Then we left, and she wrote to ann@example.com. What a day it was."""
TERMS = {"Okonkwo", "Julia Gillard", "Bank of England", "iPhone", "NASA", "G20", "cytoplasm"}


def terms(*paths):
    return output("glossary", *paths).splitlines()


def test_names_and_rare_words_are_listed_once_the_most_frequent_first(tmp_path):
    text = TEXT.replace("\n", "\r\n").replace("Julia ", "Julia\u00a0")
    found = terms(written(tmp_path / "a.txt", text.encode("utf-16")))
    assert sorted(found) == sorted(TERMS) and found[0] == "Okonkwo"


@pytest.mark.parametrize("form", ["json", "docx", "csv", "md", "vtt", "tsv"])
def test_each_of_our_formats_gives_the_terms_of_its_text(form, tmp_path):
    words = spoken("We saw that it was in Kabul. Then it was with the ANZUS treaty.", speaker="1")
    written(tmp_path / f"a.{form}", rendered(form, words).encode(errors="surrogateescape"))
    assert terms(tmp_path) == ["ANZUS", "Kabul"]


def test_any_word_document_is_read_with_its_tables(tmp_path):
    document = docx.Document()
    document.add_table(1, 1).cell(0, 0).text = "The chair is Ngozi Adichie."
    document.save(tmp_path / "a.docx")
    assert terms(tmp_path / "a.docx") == ["Ngozi Adichie"]
    cut = written(tmp_path / "b.docx", (tmp_path / "a.docx").read_bytes()[:900])
    assert "not a whole Word document" in refusal("glossary", cut)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Die Stadt ist nicht groß, und ich bin mit Anna Meier in Köln.", ["Anna Meier", "Köln"]),
        ("Мы были в Казани, и он не знал, что это так.", ["Казани"]),
        ("今日はトヨタのAPIについて話します。", ["API", "トヨタ"]),
    ],
)
def test_other_languages_give_their_names(text, expected, tmp_path):
    assert terms(written(tmp_path / "a.txt", text)) == expected


def test_what_was_typed_and_who_was_named_count_in_a_script_without_capitals(tmp_path):
    result = json.loads(rendered("json", spoken("אני גר בחיפא היום.", speaker="דנה")))
    result["text"] = "אני גר בחיפה היום."
    assert terms(written(tmp_path / "a.json", json.dumps(result))) == ["בחיפה", "דנה"]


def test_of_typed_english_words_only_the_unusual_are_terms(tmp_path):
    result = json.loads(rendered("json", spoken("We saw the gallons and the alms of it.")))
    result["text"] = "We saw the gallows and the arms of it."
    assert terms(written(tmp_path / "a.json", json.dumps(result))) == ["gallows"]


def test_an_input_is_not_overwritten_and_an_empty_list_is_told(tmp_path):
    path = written(tmp_path / "a.txt", "it is what it is")
    assert "also an input" in refusal("glossary", path, "-o", path)
    assert "No names" in invoke("glossary", path, "-o", tmp_path / "b.txt").stderr


@given(st.text("aAßÉ of 's.-&#+2《》トヨ\n[]", max_size=40), st.sampled_from(["en", "de", None]))
def test_any_text_gives_lines_that_hotwords_takes(text, language):
    counter = TermCounter(lambda _: -9.0)
    counter.add_text(text, language)
    assert all(term and "\n" not in term for term in counter.terms())
