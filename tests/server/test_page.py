"""The page's routes, as a program sees them. tests/page/ has the page in a browser."""

import json
import urllib.error
import urllib.request

import pytest
from hypothesis import given
from hypothesis import strategies as st

RESULT = {"version": 2, "duration": 3, "words": [{"word": "Hello.", "start": 1, "end": 2}]}
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=4,
)


def post(address, path, body):
    content = body if isinstance(body, bytes) else json.dumps(body).encode()
    try:
        with urllib.request.urlopen(f"http://{address}{path}", content) as reply:
            return reply.status, reply.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, json.load(error)["error"]["message"]


def test_the_released_route_for_subtitles_gives_what_convert_does(address):
    words = [{"word": "Hello.", "start": 1, "end": 2, "spaced": True}]
    old = post(address, "/subtitles", {"format": "srt", "duration": 3, "words": words})
    assert old == post(address, "/page/convert/srt", RESULT)
    assert old[1].startswith("1\n00:00:01,000 --> ") and old[1].endswith("\nHello.\n\n")


@pytest.mark.parametrize(
    ("form", "body", "cause"),
    [
        ("html", RESULT, "no format"),
        ("srt", b"[" * 100_000, "Send a result"),
        ("srt", [], "Send a result"),
        ("srt", {"words": [{"word": "a", "start": 2, "end": 1}]}, 'item 1 of "words"'),
    ],
    ids=["format", "nested", "list", "times"],
)
def test_what_cannot_be_converted_is_refused_with_its_cause(address, form, body, cause):
    status, message = post(address, f"/page/convert/{form}", body)
    assert status == 400 and cause in message


@given(
    key=st.sampled_from(["words", "gaps", "id", "duration", "digests", "nbest", "warnings"]),
    value=VALUES,
)
def test_no_value_in_a_result_makes_the_server_fail(address, key, value):
    assert post(address, "/page/convert/md", RESULT | {key: value})[0] in (200, 400)


@pytest.mark.parametrize("frame", [b"\0\xff", "[]", '{"rate": 0}', '{"rate": 8000, "model": 5}'])
def test_a_dictation_that_begins_wrongly_is_told_why(address, frame):
    from websockets.sync.client import connect

    with connect(f"ws://{address}/page/dictation", proxy=None) as socket:
        socket.send(frame)
        end = json.loads(socket.recv(60))["end"]
    assert end["state"] == "cut" and ("rate" in end["cause"] or "not loaded" in end["cause"])
