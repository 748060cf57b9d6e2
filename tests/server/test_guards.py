import contextlib
import http.client
import io
import json
import signal
import socket
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile
from helpers import EXAMPLE, SAID

sockets = pytest.importorskip("websockets.sync.client", reason="the server extra is not installed")
from websockets.exceptions import InvalidStatus  # noqa: E402

KEY = {"Authorization": "Bearer sesame"}


def sent(
    address, content=None, headers=None, path="/v1/audio/transcriptions", held_back=0, field=b"file"
):
    connection = http.client.HTTPConnection(address, timeout=120)
    if content is None:
        connection.request("GET", path, headers=headers or {})
        return connection
    body = (
        b'--b\r\nContent-Disposition: form-data; name="%s"; filename="a"\r\n\r\n' % field
        + content
        + b"\r\n--b--\r\n"
    )
    form = {
        "Content-Type": "multipart/form-data; boundary=b",
        "Content-Length": str(len(body) + held_back),
    }
    connection.request("POST", path, body, form | (headers or {}))
    return connection


def status(*arguments, **options):
    with contextlib.closing(sent(*arguments, **options)) as connection:
        return connection.getresponse().status


def socket_status(address, path="", **options):
    try:
        with sockets.connect(f"ws://{address}/{path}", **options):
            return 101
    except InvalidStatus as error:
        return error.response.status_code


def until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def in_hand(address):
    return json.load(sent(address, path="/health").getresponse())["uploads"]


def flac_of(samples):
    soundfile.write(file := io.BytesIO(), samples, 16_000, format="FLAC")
    return file.getvalue()


def test_other_sites_and_other_names_are_refused(address):
    assert status(address, b"", {"Origin": "https://other.test"}) == 403
    assert status(address, b"", {"Origin": "null"}) == 403
    assert status(address, None, {"Host": "other.test"}, "/") == 403
    assert socket_status(address, origin="https://other.test") == 403
    assert socket_status(address, origin=f"http://{address}") == 101
    reply = sent(address, None, {"Origin": "https://friend.test"}, "/v1/models").getresponse()
    assert reply.headers["access-control-allow-origin"] == "https://friend.test"


def test_the_key_guards_all_work_and_is_never_logged(serving):
    with serving("--model", "en-us", "--api-key", "sesame") as (address, child):
        for path in (
            "/v1/audio/transcriptions",
            "/v1/audio/translations",
            "/subtitles",
            "/asr",
            "/detect-language",
        ):
            assert status(address, b"", {"Authorization": "Bearer sesam"}, path) == 401
        assert [status(address, path=x) for x in ("/v1/models", "/health", "/")] == [401, 200, 200]
        assert status(address, EXAMPLE.read_bytes(), KEY) == 200
        assert [socket_status(address, x) for x in ("", "?api_key=%C3%A9", "?api_key=sesame")] == [
            401,
            401,
            101,
        ]
        assert socket_status(address, additional_headers=KEY) == 101
        assert socket_status(address, "v1/realtime?intent=transcription") == 401
        offered = ["realtime", "openai-insecure-api-key.sesame"]
        assert socket_status(address, "v1/realtime?intent=x", subprotocols=offered) == 101
        basic = {"Authorization": "Basic YW55OnNlc2FtZQ=="}  # any:sesame
        assert status(address, None, basic, "/v1/models") == 200
    assert "sesame" not in child.said and "error" not in child.said.lower()


def test_each_limit_gets_its_refusal(serving):
    limits = ("--max-megabytes", 1, "--max-seconds", 5, "--max-queue", 1, "--max-sockets", 1)
    with serving("--model", "en-us", *limits, "--idle-seconds", 2) as (address, _):
        assert status(address, b"", held_back=2_000_000) == 413
        assert status(address, b"", path="/asr", held_back=2_000_000) == 413
        assert status(address, flac_of(np.zeros(96_000))) == 413
        until(lambda: not in_hand(address))
        stalled = sent(address, b"", held_back=9)
        until(lambda: in_hand(address))
        assert status(address, b"") == 429
        assert stalled.getresponse().status == 408
        silent, halting = (socket.create_connection(address.split(":"), 30) for _ in range(2))
        halting.sendall(b"GET /health HTTP/1.1\r\n")
        with sockets.connect(f"ws://{address}") as idle, silent, halting:
            assert socket_status(address) == 503
            assert "Nothing came" in idle.recv(30)
            assert silent.recv(1) == halting.recv(1) == b""


@pytest.mark.skipif(sys.platform != "linux", reason="open files cannot be counted")
def test_clients_that_leave_or_are_refused_free_their_files_and_sigterm_lets_work_end(
    serving, samples
):
    soundfile.write(mp3 := io.BytesIO(), np.tile(samples, 3), 16_000, format="MP3")
    with serving("--model", "en-us", "--jobs", 1) as (address, child):
        files = Path(f"/proc/{child.pid}/fd")
        assert status(address, mp3.getvalue()) == 200
        count = len(list(files.iterdir()))
        for _ in range(5):
            path = "/asr?language=de"
            assert status(address, mp3.getvalue(), path=path, field=b"audio_file") == 400
        leaving = sent(address, flac_of(np.tile(samples, 300)))
        until(lambda: in_hand(address))
        leaving.close()
        until(lambda: not in_hand(address) and len(list(files.iterdir())) <= count)
        staying = sent(address, flac_of(np.tile(samples, 8)))
        until(lambda: in_hand(address))
        child.send_signal(signal.SIGTERM)
        assert json.load(staying.getresponse())["text"].count(SAID[:19]) == 8
        child.wait(30)
    assert "A request to /asr was refused" in child.said
