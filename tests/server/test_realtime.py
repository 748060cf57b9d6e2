"""OpenAI's own Realtime client against a real server."""

import base64
import io
import json

import numpy as np
import pytest
import soundfile
import soxr
from helpers import SAID
from hypothesis import given
from hypothesis import strategies as st

from asrstar.corpus.scoring import count_errors

openai = pytest.importorskip("openai", reason="the dev extra is not installed")
sockets = pytest.importorskip("websockets.sync.client", reason="the server extra is not installed")

COMPLETED = "conversation.item.input_audio_transcription.completed"


def connected(address):
    client = openai.OpenAI(base_url=f"http://{address}/v1", api_key="any")
    return client.realtime.connect(extra_query={"intent": "transcription"})


def encoded(samples, rate=24_000, subtype="PCM_16"):
    raw = io.BytesIO()
    soundfile.write(raw, soxr.resample(samples, 16_000, rate), rate, subtype, "LITTLE", "RAW")
    return raw.getvalue()


def append(connection, sound, size=4801):
    for at in range(0, len(sound), size):
        connection.input_audio_buffer.append(audio=base64.b64encode(sound[at : at + size]).decode())


def until(connection, kind):
    events = [connection.recv()]
    while events[-1].type != kind:
        assert events[-1].type != "error", events[-1]
        events.append(connection.recv())
    return events


def configure(connection, **given):
    connection.session.update(session={"type": "transcription", "audio": {"input": given}})
    return until(connection, "session.updated")[-1].session


def of_kind(events, ending):
    return [event for event in events if event.type.endswith(ending)]


@pytest.mark.parametrize(
    ("kind", "rate", "subtype"),
    [("audio/pcm", 24_000, "PCM_16"), ("audio/pcmu", 8000, "ULAW"), ("audio/pcma", 8000, "ALAW")],
)
def test_a_commit_gives_deltas_that_add_up_to_the_transcript(address, samples, kind, rate, subtype):
    with connected(address) as connection:
        assert connection.recv().type == "session.created"
        configure(connection, format={"type": kind}, turn_detection=None)
        append(connection, encoded(samples, rate, subtype))
        connection.input_audio_buffer.commit()
        events = until(connection, COMPLETED)
    assert "".join(event.delta for event in of_kind(events, "delta")) == events[-1].transcript
    assert count_errors([(SAID, events[-1].transcript)]).wer < 0.3
    (committed,) = of_kind(events, "committed")
    assert (committed.item_id, committed.previous_item_id) == (events[-1].item_id, None)
    assert events[-1].usage.seconds == pytest.approx(len(samples) / 16_000, abs=0.01)
    assert len({event.event_id for event in events}) == len(events)


def test_the_server_finds_turns_by_itself(default_server, samples):
    gap = np.zeros(24_000, "f4")
    sound = np.concatenate([gap, samples, gap, samples, gap])
    sound += np.random.default_rng(0).normal(0, 0.002, len(sound)).astype("f4")
    with connected(default_server[0]) as connection:
        append(connection, encoded(sound))
        turns = [until(connection, COMPLETED) for _ in range(2)]
    spoken = np.flatnonzero(np.abs(samples) > 0.05)[[0, -1]] / 16
    for turn, offset in zip(turns, (1500, 3000 + len(samples) / 16)):
        assert turn[-1].transcript.lower().rstrip(".") == SAID
        (started,), (stopped,) = of_kind(turn, "speech_started"), of_kind(turn, "speech_stopped")
        assert started.audio_start_ms == pytest.approx(offset + spoken[0] - 300, abs=200)
        assert stopped.audio_end_ms == pytest.approx(offset + spoken[1] + 500, abs=250)
        assert started.item_id == stopped.item_id == turn[-1].item_id
    assert of_kind(turns[1], "committed")[0].previous_item_id == turns[0][-1].item_id


def test_bad_events_get_errors_and_change_nothing(address, samples):
    with connected(address) as connection:
        before = configure(connection, turn_detection=None, transcription={"language": "en"})
        append(connection, encoded(samples[:16_000]))
        connection.input_audio_buffer.clear()
        until(connection, "input_audio_buffer.cleared")
        for event in (
            {"type": "input_audio_buffer.commit"},
            {"type": "input_audio_buffer.append", "audio": "no base64!"},
            {"type": "response.create"},
            {"type": "session.update", "session": {"input_audio_format": "mp3"}},
            {
                "type": "session.update",
                "session": {"input_audio_transcription": {"language": "de"}},
            },
        ):
            connection.send(event | {"event_id": "mine"})
            error = connection.recv().error
            assert (error.type, error.event_id) == ("invalid_request_error", "mine")
        assert configure(connection) == before
        append(connection, encoded(samples))
        connection.input_audio_buffer.commit()
        assert until(connection, COMPLETED)[-1].transcript == SAID


def test_the_older_form_is_spoken_to_those_who_ask_and_other_sockets_stay_vosks(address):
    older = {"OpenAI-Beta": "realtime=v1"}
    with sockets.connect(
        f"ws://{address}/v1/realtime?model=en-us", additional_headers=older
    ) as one:
        assert json.loads(one.recv(30))["type"] == "transcription_session.created"
        change = {"input_audio_format": "g711_ulaw", "turn_detection": None}
        one.send(json.dumps({"type": "transcription_session.update", "session": change}))
        assert change.items() <= json.loads(one.recv(30))["session"].items()
    with sockets.connect(f"ws://{address}/v1/realtime") as vosk:
        vosk.send('{"eof": 1}')
        assert json.loads(vosk.recv(30)) == {"text": ""}


NAMES = "type rate format transcription turn_detection language languages prompt model"
NAMES += " silence_duration_ms prefix_padding_ms include"
VALUES = st.recursive(
    st.none() | st.floats() | st.integers() | st.sampled_from(["en", "audio/pcmu", "", "\ud800"]),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(NAMES.split()), inner),
    max_leaves=4,
)
EVENTS = st.one_of(
    VALUES.map(lambda x: {"type": "session.update", "session": {"audio": {"input": x}}}),
    VALUES.map(lambda x: {"type": "transcription_session.update", "session": x}),
    VALUES.map(lambda x: {"type": "input_audio_buffer.append", "audio": x}),
    st.sampled_from(["commit", "clear"]).map(lambda x: {"type": f"input_audio_buffer.{x}"}),
    st.just({"type": "input_audio_buffer.append", "audio": "AAAA" * 333}),
    VALUES,
)


@given(st.lists(EVENTS.map(json.dumps) | st.binary(max_size=9), max_size=4))
def test_any_frames_get_events(models, frames):
    from asrstar.server.realtime import Realtime

    talk = Realtime(models, None, in_older_form=False)
    replies = [*talk.greeting(), *(reply for frame in frames for reply in talk.answer(frame))]
    assert all({"type", "event_id"} <= set(json.loads(reply)) for reply in replies)
