"""What a new family gets for one class and one line in the registry."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import soundfile
from helpers import output, refusal
from scripted import DEAF_TO, SCRIPT, WORD_FRAMES, sound_of, text_of

from asrstar import Recognizer
from asrstar.models import registry
from asrstar.transcript import running_text

NAMES = {"scripted": "scripted", "scripted-deaf": "scripted-deaf"}
SOUND = sound_of(SCRIPT)


@pytest.fixture(autouse=True)
def family(monkeypatch):
    line = registry.Family("scripted:ScriptedModel", "scripted", NAMES)
    monkeypatch.setattr(registry, "FAMILIES", [*registry.FAMILIES, line])


@pytest.fixture
def recording(tmp_path):
    soundfile.write(tmp_path / "talk.wav", SOUND, 16_000, "FLOAT")
    return tmp_path / "talk.wav"


def test_it_gets_windows_joins_and_segments(recording):
    result = Recognizer("scripted").transcribe(recording)
    assert result.duration > 40 and (result.text, result.gaps) == (text_of(SCRIPT), ())
    assert [x.text for x in result.segments] == text_of(SCRIPT).replace(". ", ".\n").split("\n")


def test_speech_that_it_cannot_read_is_a_gap_and_a_warning(recording):
    result = Recognizer("scripted-deaf").transcribe(recording)
    start, end = SCRIPT[DEAF_TO[0]].first / 50, (SCRIPT[DEAF_TO[-1]].first + WORD_FRAMES) / 50
    assert (result.gaps[0].start, result.gaps[-1].end) == pytest.approx((start, end), abs=0.15)
    assert "gap" in [warning.kind for warning in result.warnings]


def test_a_second_model_fills_the_gap(recording):
    result = Recognizer("scripted-deaf", recheck="scripted").transcribe(recording)
    assert result.gaps == ()
    assert [x.word.strip(".").lower() for x in result.words] == [said.text for said in SCRIPT]


def test_its_words_get_speakers(recording):
    options = "--model", "scripted", "--speakers", 1, "--format", "json"
    words = json.loads(output("transcribe", recording, *options))["words"]
    assert [word["speaker"] for word in words] == ["1"] * len(SCRIPT)


def test_its_words_come_live():
    session = Recognizer("scripted").session()
    early = [word for chunk in np.array_split(SOUND, 200) for word in session.feed(chunk)]
    assert len(early) > len(SCRIPT) - 5
    assert running_text([*early, *session.finish()]) == text_of(SCRIPT)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [(["--prompt", "Hello"], "no prompt"), (["--translate"], "cannot translate")],
)
def test_what_it_cannot_do_is_refused(recording, flags, cause):
    assert cause in refusal("transcribe", recording, "--model", "scripted", *flags)


def test_the_server_runs_it(recording):
    pytest.importorskip("starlette", reason="the server extra is not installed")
    from starlette.testclient import TestClient

    from asrstar.server.app import make_app
    from asrstar.server.models import Models
    from asrstar.server.policy import Limits, Policy
    from asrstar.server.sockets import Connections
    from asrstar.server.uploads import Queue
    from asrstar.settings.options import Options

    models, pool = Models(["scripted"], Options()), ThreadPoolExecutor(1)
    app = make_app(models, Policy(hosts=("*",)), Queue(Limits(), pool), Connections(Limits(), pool))
    reply = TestClient(app).post("/v1/audio/transcriptions", files={"file": recording.read_bytes()})
    assert reply.json()["text"] == text_of(SCRIPT)
