"""A warning as a record: who collects it, and how it reaches each user."""

import json
import threading
from dataclasses import replace

import pytest

from asrstar import AsrstarError, Result, Word
from asrstar.audio.damage import Damage
from asrstar.errors import WarningRecord, capture_warnings, collect_warnings, log, records_of, warn
from asrstar.output.document import Document
from asrstar.output.json_reader import read_results
from asrstar.output.page import write_page
from asrstar.server.cures import warning_fields
from asrstar.session.gaps import warn_of_gaps
from asrstar.transcript import Gap

PATH = "/home/private/t\udce9.mp3"  # its name has a byte that is no UTF-8
RECORDS = (
    WarningRecord("damage", f"{PATH} is damaged.", 0.0, 2.5),
    WarningRecord("tracks", "It has 2 sound tracks."),
)
RESULT = Result((Word("Hello.", 3.0, 4.0),), 5.0, 0.0, audio=PATH, warnings=RECORDS)


@pytest.fixture
def logged(monkeypatch):
    lines = []
    monkeypatch.setattr(log, "callHandlers", lambda entry: lines.append(entry.getMessage()))
    return lines


def test_the_log_gets_the_cure_and_the_record_does_not(logged):
    with collect_warnings([]) as notices:
        warn("tracks", "100% of it.", 1, 2, cure="Use --track.")
        log.warning("The cache is %s.", "full")
    assert logged == [notice.line for notice in notices]
    assert logged == ["100% of it. Use --track.", "The cache is full."]
    assert records_of(notices) == (WarningRecord("tracks", "100% of it.", 1, 2),)


def test_a_collector_gets_neither_captured_warnings_nor_another_threads(logged):
    with collect_warnings([]) as outer:
        with capture_warnings() as inner:
            warn("gap", "Captured.")
        thread = threading.Thread(target=warn, args=("gap", "Elsewhere."))
        thread.start()
        thread.join()
    assert (outer, [notice.line for notice in inner], logged) == ([], ["Captured."], ["Elsewhere."])


def test_records_are_kept_when_the_log_is_silenced(monkeypatch):
    monkeypatch.setattr(log, "disabled", True)
    with collect_warnings([]) as notices:
        warn("gap", "Lost.")
    assert records_of(notices) == (WarningRecord("gap", "Lost."),)


def test_damage_is_one_line_and_a_record_for_each_place():
    damage, places = Damage("tape"), [(at, at + 0.5) for at in range(0, 50, 10)]
    for place in places:
        damage.lose(*place)
    with capture_warnings() as notices:
        damage.tell(0, 60)
    assert len(notices) == 1 and "at 2 more places" in notices[0].line
    assert [(record.start, record.end) for record in records_of(notices)] == places
    assert "from 40.0 to 40.5 s" in records_of(notices)[-1].message


def test_a_client_is_told_of_no_flag():
    with capture_warnings() as notices:
        warn_of_gaps("tape", [Gap(at, at + 1) for at in range(0, 24, 2)])
    fields = warning_fields(notices)
    assert "--format json" in notices[0].line and "--" not in json.dumps(fields)
    assert fields["warnings"][0].endswith("2 more places. Listen there, or try a larger model.")
    assert [record["start"] for record in fields["warning_records"]] == list(range(0, 24, 2))


def test_json_has_warnings_only_where_there_are_any_and_they_are_read_back(tmp_path):
    path = tmp_path / "a.json"
    replace(RESULT, warnings=()).write(path)
    assert "warnings" not in json.loads(path.read_bytes())
    RESULT.write(path)
    stored = json.loads(path.read_bytes())
    assert stored["version"] == 2  # the released reader refuses any later one
    assert stored["warnings"][1] == {"kind": "tracks", "message": "It has 2 sound tracks."}
    assert read_results(path)[0].result().warnings == RECORDS
    path.write_text(json.dumps(stored | {"warnings": [{"kind": "gap"}]}))
    with pytest.raises(AsrstarError, match='item 1 of "warnings": has no "message"'):
        read_results(path)


def test_a_saved_page_names_no_folder_and_its_key_ignores_warnings():
    def about(result):
        page = "".join(write_page(Document.of(result)))
        content = page.partition('type="application/json">')[2].partition("</script>")[0]
        return json.loads(content)["about"]

    assert about(RESULT)["warnings"][0]["message"] == "t\udce9.mp3 is damaged."
    assert about(RESULT)["key"] == about(replace(RESULT, warnings=()))["key"]
