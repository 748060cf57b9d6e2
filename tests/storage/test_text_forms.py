import gzip

import pytest
from helpers import EXAMPLE, written

from asrstar import AsrstarError
from asrstar.corpus.recordings import find_recordings
from asrstar.lexicon.dictionary import read_dictionary
from asrstar.lm.classes import read_classes
from asrstar.lm.sentences import read_sentences
from asrstar.storage.text import LONGEST_LINE, read_text

FORMS = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16, no mark": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: f"\n{text}\n \n".encode(),
    "upper case": lambda text: text.upper().encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "colours": lambda text: f"\x1b[32m{text}\x1b[0m".encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}
READERS = {
    "lexicon": ("café K AE F EY\ntea T IY\n", read_dictionary),
    "text": ("The café is open.\nCome in!\n", lambda path: list(read_sentences([path]))),
    "classes": (
        "class A café tea:2\n",
        lambda path: (read_classes(path)[1], read_classes(path)[0].score.tolist()),
    ),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", READERS)
def test_each_form_gives_the_clean_files_result(kind, form, tmp_path):
    text, read = READERS[kind]
    assert read(written(tmp_path / "odd", FORMS[form](text))) == read(
        written(tmp_path / "clean", text)
    )


@pytest.mark.parametrize("line", ["tea 0.9 T IY", "tea\t1\t0.1\t1.2\t0.9\tT IY1", "TEA(1)  T IY1"])
def test_kaldis_and_mfas_lexicons_are_read(line, tmp_path):
    assert read_dictionary(written(tmp_path / "d", line)) == {"tea": [("T", "IY")]}


@pytest.mark.parametrize(
    "text",
    [
        "id\taudio\ttext\nx\t{}\tOh, café\n",
        'Text,ID,Audio\n"Oh, café",x,{}\n',
        "My recordings;;\n\naudio;text;id\n{};Oh, café;x\n;;\n",
    ],
)
@pytest.mark.parametrize("form", ["mark", "utf-16", "windows"])
def test_a_spreadsheets_manifest_is_read(text, form, tmp_path):
    (recording,) = find_recordings(
        [], written(tmp_path / "m.csv", FORMS[form](text.format(EXAMPLE)))
    )
    assert (recording.id, recording.audio, recording.text) == ("x", str(EXAMPLE), "Oh, café")


def test_a_command_in_a_kaldi_list_is_never_run(tmp_path):
    with pytest.raises(AsrstarError, match="never run"):
        find_recordings([], written(tmp_path / "wav.scp", f"a touch {tmp_path}/ran |\n"))
    assert not (tmp_path / "ran").exists()


def test_an_endless_line_is_refused(tmp_path):
    with pytest.raises(AsrstarError, match="longer than"):
        read_text(written(tmp_path / "line.gz", gzip.compress(b"a" * 2 * LONGEST_LINE, 1)))
