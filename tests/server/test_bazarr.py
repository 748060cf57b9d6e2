"""/asr and /detect-language, called as Bazarr calls them."""

import http.client
import json

import numpy as np
import pytest
from helpers import EXAMPLE, SAID, output

OPENING = b'--b\r\nContent-Disposition: form-data; name="audio_file"; filename="a"\r\n\r\n'


def posted(address, path, *parts):
    body = [OPENING, *parts, b"\r\n--b--\r\n"]
    size = str(sum(map(len, body)))
    connection = http.client.HTTPConnection(address, timeout=120)
    headers = {"Content-Type": "multipart/form-data; boundary=b", "Content-Length": size}
    connection.request("POST", path, body, headers)
    reply = connection.getresponse()
    return reply.status, reply.read().decode()


def raw(samples):
    return np.round(samples * 32768).astype("<i2").tobytes()


def test_raw_samples_give_the_command_lines_subtitles(address, samples):
    path = "/asr?task=transcribe&language=en&output=srt&encode=false&video_file=a.mkv"
    assert posted(address, path, raw(samples))[1].strip() == output(
        "decode", EXAMPLE, "--format", "srt"
    )


def test_each_output_has_the_words(address):
    def text(query):
        return posted(address, f"/asr?{query}", EXAMPLE.read_bytes())[1]

    assert text("") == f"{SAID}\n"
    header, (start, end, words) = (line.split("\t") for line in text("output=tsv").splitlines())
    assert (header, words) == (["start", "end", "text"], SAID) and 0 < int(start) < 900 < int(end)
    whole = json.loads(text("output=json&word_timestamps=true"))
    assert [word["word"] for word in whole["segments"][0]["words"]] == SAID.split()
    assert (whole["text"], whole["language"]) == (SAID, "en")


@pytest.mark.parametrize("query", ["output=pdf", "task=sing", "language=xx", "task=translate"])
def test_a_bad_query_is_refused(address, query):
    assert posted(address, f"/asr?{query}", EXAMPLE.read_bytes())[0] == 400


def test_a_film_may_be_larger_than_other_uploads(address, samples):
    film = raw(samples), *[bytes(1_000_000)] * 210
    status, text = posted(address, "/detect-language?encode=false", *film)
    assert (status, json.loads(text)["detected_language"]) == (200, "english")
