"""The `wyoming` library's client, used as Home Assistant uses it, against a real server."""

import asyncio
import json
import socket
import sys
import types
from unittest import mock

import numpy as np
import pytest
from helpers import SAID, refusal, written
from hypothesis import given
from hypothesis import strategies as st

pytest.importorskip("wyoming", reason="the server extra is not installed")
from wyoming.asr import Transcribe
from wyoming.audio import AudioChunk, AudioStart, AudioStop
from wyoming.client import AsyncClient
from wyoming.event import Event
from wyoming.info import Describe, Info
from wyoming.ping import Ping


def answer(uri, *events):
    async def ask():
        async with AsyncClient.from_uri(uri) as client:
            for event in events:
                await client.write_event(event if isinstance(event, Event) else event.event())
            return await asyncio.wait_for(client.read_event(), 120)

    return asyncio.run(ask())


def spoken(samples, width=2, channels=1):
    sound = (
        (np.repeat(samples, channels) * (2 ** (8 * width - 1) - 1)).astype(f"<i{width}").tobytes()
    )
    parts = (sound[at : at + 2048] for at in range(0, len(sound), 2048))
    chunks = (AudioChunk(16_000, width, channels, part) for part in parts)
    return AudioStart(16_000, width, channels), *chunks, AudioStop()


def test_it_describes_itself_and_says_that_it_is_open(plain_server):
    child = plain_server[1]
    (program,) = Info.from_event(answer(child.wyoming, Describe())).asr
    assert program.installed and [(x.name, x.languages) for x in program.models] == [
        ("en-us", ["en"])
    ]
    assert answer(child.wyoming, Event("select-program"), Ping("hi")).data == {"text": "hi"}
    assert child.wyoming.startswith("tcp://127.0.0.1:") and "open to all" in child.said


@pytest.mark.parametrize(("width", "channels"), [(2, 1), (4, 2)])
def test_a_command_gets_its_transcript(plain_server, samples, width, channels):
    event = answer(plain_server[1].wyoming, *spoken(samples, width, channels))
    assert (event.type, event.data["text"]) == ("transcript", SAID)


def test_no_audio_is_no_text_and_a_foreign_language_an_error(plain_server, samples):
    uri = plain_server[1].wyoming
    assert answer(uri, AudioStop()).data["text"] == ""
    event = answer(uri, Transcribe(language="de"), *spoken(samples))
    assert event.type == "error" and "Whisper" in event.data["text"]


def test_names_are_favoured_and_never_come_out_of_silence(default_server, samples):
    uri, asked = default_server[1].wyoming, Transcribe(language="en", transcript_names=["son"])
    assert "the sun went" in answer(uri, Transcribe(language="en"), *spoken(samples)).data["text"]
    assert "the son went" in answer(uri, asked, *spoken(samples)).data["text"]
    hiss = np.random.default_rng(0).normal(0, 0.002, 24_000)
    assert answer(uri, asked, *spoken(hiss)).data["text"] == ""


def test_a_grammar_gives_its_commands_and_nothing_for_other_speech(hub, serving, samples, tmp_path):
    grammar = written(tmp_path / "commands.txt", "the children played in the garden\nyes\nup\n")
    options = ("--grammar", grammar, "--hotword", "Zeb", "--model", "whisper-base", "--jobs", 1)
    limits = ("--max-seconds", 5, "--max-sockets", 1, "--idle-seconds", 2)
    with serving("--wyoming", 0, *options, *limits) as (_, child):
        parts = samples[:32_000], samples[32_000:], samples, np.zeros(16_000)
        texts = [answer(child.wyoming, *spoken(part)).data["text"] for part in parts]
        assert texts == ["the children played in the garden", "", "", ""]
        assert "over 5 s" in answer(child.wyoming, *spoken(np.zeros(96_000))).data["text"]
        with socket.create_connection(child.wyoming[6:].split(":"), 30) as idle:
            assert "in use" in answer(child.wyoming, Describe()).data["text"]
            assert b"Nothing came" in idle.makefile("rb").read()


FIELDS = st.sampled_from(["rate", "width", "channels", "language", "name", "transcript_names"])
VALUES = st.none() | st.integers() | st.sampled_from([2, 1, 16_000, "en", [3], 1.5, {}])
KINDS = st.sampled_from(["transcribe", "audio-start", "audio-chunk", "audio-stop", "ping", None])
HEADERS = st.fixed_dictionaries(
    {"type": KINDS},
    optional={
        "data": st.dictionaries(FIELDS, VALUES) | VALUES,
        "data_length": VALUES,
        "payload_length": VALUES,
    },
)
LINES = (HEADERS | VALUES).map(lambda x: json.dumps(x).encode() + b"\n")


@given(st.lists(LINES | st.binary(max_size=20) | st.just(b"[" * 70_000), max_size=4))
def test_any_bytes_get_events_or_a_refusal_that_blames_the_client(plain_server, parts):
    with socket.create_connection(plain_server[1].wyoming[6:].split(":"), 30) as connection:
        connection.sendall(b"".join(parts))
        connection.shutdown(socket.SHUT_WR)
        assert b'"500"' not in connection.makefile("rb").read()


def test_a_bad_address_is_refused():
    assert "10300" in refusal("serve", "--wyoming", "kitchen", status=2)


def test_only_an_address_that_others_can_reach_is_announced(monkeypatch):
    from asrstar.errors import capture_warnings
    from asrstar.server.discovery import announce

    made = mock.Mock(return_value=mock.AsyncMock())
    stand_in = types.SimpleNamespace(HomeAssistantZeroconf=made)
    monkeypatch.setitem(sys.modules, "wyoming.zeroconf", stand_in)
    for address in ("127.0.0.1", "::1", "0.0.0.0", "192.0.2.7"):
        asyncio.run(announce(address, 10300))
    (_, name, everywhere), (port, same_name, own) = (call.args for call in made.call_args_list)
    assert (port, name, everywhere, own) == (10300, same_name, None, "192.0.2.7")
    assert made.return_value.register_server.await_count == 2
    made.side_effect = OSError("no network")
    with capture_warnings() as messages:
        asyncio.run(announce("0.0.0.0", 10300))
    assert "type this machine's address" in messages[0][1]
