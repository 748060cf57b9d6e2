"""The table of examples that the page and `convert` must both pass."""

import json
import re
from collections import Counter
from pathlib import Path

from asrstar.transcript import Gap, Word

TABLE = json.loads((Path(__file__).parent / "output" / "word_times.json").read_text("utf-8"))
WORDS = [Word(*row, 0.9, language="en") for row in TABLE["words"]]
GAP = Gap(*TABLE["gap"])


def edit_of(example):
    """Where in the table's text the edit begins, the text that goes, and the text that comes."""
    before, old, new, after = re.fullmatch(r"(.*)\[(.*)\|(.*)\](.*)", example["edit"]).groups()
    return TABLE["text"].index(before + old + after) + len(before), old, new


def text_after(example):
    at, old, new = edit_of(example)
    text = TABLE["text"][:at] + new + TABLE["text"][at + len(old) :]
    return " ".join(text.replace("_", "").split())


def check(example, result):
    """`result` is our JSON of the edited text."""
    rows = [(one["word"], one["start"], one["end"]) for one in result["words"]]
    changed = Counter(rows) - Counter(map(tuple, TABLE["words"]))
    assert result["text"] == text_after(example), example["rule"]
    assert list(map(list, changed)) == example["times"], example["rule"]
    assert len(result["gaps"]) == (not example.get("fills")), example["rule"]
