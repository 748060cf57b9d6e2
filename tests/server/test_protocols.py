"""The clients that people have, unchanged, against a real server."""

import base64
import json

import numpy as np
import pytest
import soxr
from helpers import EXAMPLE, SAID, output
from hypothesis import given
from hypothesis import strategies as st

from asrstar import AsrstarError
from asrstar.corpus.scoring import count_errors

openai = pytest.importorskip("openai", reason="the dev extra is not installed")
sockets = pytest.importorskip("websockets.sync.client", reason="the server extra is not installed")


def client_of(address):
    return openai.OpenAI(base_url=f"http://{address}/v1", api_key="any")


def transcribed(address, **options):
    return client_of(address).audio.transcriptions.create(
        **{"file": EXAMPLE, "model": "whisper-1"} | options
    )


def conversation(address, samples, config=None, rate=8000, size=8000):
    """As Vosk's examples hold it."""
    sound = (soxr.resample(samples, 16_000, rate) * 32767).astype("<i2").tobytes()
    with sockets.connect(f"ws://{address}") as connection:
        if config:
            connection.send(json.dumps({"config": config}))
        replies = []
        for message in (
            *(sound[at : at + size] for at in range(0, len(sound), size)),
            '{"eof" : 1}',
        ):
            connection.send(message)
            replies.append(json.loads(connection.recv(120)))
        assert list(connection) == []
    return replies


def test_each_of_openais_formats_has_the_command_lines_words(address):
    assert transcribed(address).text == SAID
    assert (
        transcribed(address, response_format="text", prompt="Hello.", language="en").strip() == SAID
    )
    for kind in ("srt", "vtt"):
        assert transcribed(address, response_format=kind).strip() == output(
            "decode", EXAMPLE, "--format", kind
        )
    assert transcribed(address, response_format="diarized_json").segments[0].speaker == "A"
    *deltas, done = transcribed(address, stream=True)
    assert "".join(event.delta for event in deltas) == done.text == SAID
    assert [model.id for model in client_of(address).models.list()] == ["en-us"]


def test_verbose_json_has_what_was_asked_for(address):
    plain = transcribed(address, response_format="verbose_json")
    assert (plain.language, plain.words, plain.segments[0].text) == ("english", None, f" {SAID}")
    assert None not in plain.segments[0].model_dump().values()
    timed = transcribed(address, response_format="verbose_json", timestamp_granularities=["word"])
    assert timed.segments is None and [word.word for word in timed.words] == SAID.split()


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"file": ("a.mp3", b"no sound")}, 400),
        ({"file": ("a.mp3", b"")}, 400),
        ({"response_format": "pdf"}, 400),
        ({"timestamp_granularities": ["word"]}, 400),
        ({"temperature": 7}, 400),
        ({"language": "de"}, 400),
        ({"file": ("a.mp3", b"no sound"), "stream": True}, 400),
        ({"model": "../models/mine"}, 404),
    ],
)
def test_a_bad_request_gets_openais_kind_of_error(address, options, status):
    with pytest.raises(openai.APIStatusError) as raised:
        transcribed(address, **options)
    assert (raised.value.status_code, raised.value.type) == (status, "invalid_request_error")
    assert "asrstar-" not in raised.value.message


@pytest.mark.parametrize(("config", "rate"), [(None, 8000), ({"sample_rate": 16000.0}, 16_000)])
def test_vosks_client_gets_partials_and_then_each_utterance(address, samples, config, rate):
    replies = conversation(
        address, np.concatenate([samples, np.zeros(32_000, "f4"), samples]), config, rate, 4001
    )
    assert any("children" in reply.get("partial", "") for reply in replies)
    first, second = (reply for reply in replies if reply.get("text"))
    assert count_errors([(SAID, first["text"]), (SAID, second["text"])]).wer < 0.35
    assert set(first["result"][0]) == {"conf", "end", "start", "word"}
    assert 6.1 < second["result"][0]["start"] < 6.8


def test_vosks_phrases_alternatives_and_reset(address, samples):
    config = {"sample_rate": 16_000, "phrase_list": [SAID, "no", "[unk]"], "words": 0}
    assert {"text": SAID} in conversation(address, samples, config, 16_000)
    listed = conversation(address, samples, {"max_alternatives": 3})[-1]["alternatives"]
    assert len(listed) == 3
    assert all([word["word"] for word in one["result"]] == one["text"].split() for one in listed)
    with sockets.connect(f"ws://{address}/any", subprotocols=["ws"]) as connection:
        for _ in range(2):
            connection.send('{"reset" : 1}')
            assert connection.recv() == '{\n  "text" : ""\n}'
        connection.send('{"config": {"model": "/some/folder"}}')
        assert "not loaded" in json.loads(connection.recv())["error"]


VALUES = st.recursive(
    st.none() | st.floats() | st.integers() | st.text(max_size=4), st.lists, max_leaves=3
)
KEYS = st.sampled_from(["sample_rate", "words", "max_alternatives", "phrase_list", "model"])
CONFIGS = st.dictionaries(KEYS, VALUES, max_size=2).map(lambda x: json.dumps({"config": x}))


@given(st.lists(CONFIGS | st.text(max_size=9) | st.binary(max_size=99), max_size=3))
def test_any_frames_get_json_or_a_refusal(models, frames):
    from asrstar.server.policy import Refusal
    from asrstar.server.vosk import Vosk

    talk = Vosk(models)
    try:
        for frame in frames:
            assert len(list(talk.answer(frame))) != (isinstance(frame, str) and "config" in frame)
    except (AsrstarError, Refusal) as error:
        assert "\n" not in str(error)


def test_with_no_option_uploads_get_whisper_and_sockets_en_neural(default_server, samples):
    address, _ = default_server
    assert transcribed(address).text == f"{SAID.capitalize()}."
    translation = client_of(address).audio.translations.create(file=EXAMPLE, model="whisper-1")
    assert "garden" in translation.text
    assert SAID in [reply.get("text") for reply in conversation(address, samples)]


@pytest.mark.parametrize("name", ["openai/whisper-base", "base", "Whisper-Base"])
def test_a_model_may_be_named_by_any_of_its_names(default_server, name):
    assert client_of(default_server[0]).models.retrieve(name).id == "whisper-base"


def test_listed_languages_need_only_hold_one_that_the_model_knows(address):
    assert transcribed(address, extra_body={"languages": ["nl", "en"]}).text == SAID
    with pytest.raises(openai.BadRequestError, match="Whisper"):
        transcribed(address, extra_body={"languages": ["nl", "sv"]})


def test_logprobs_spell_the_text(address):
    plain = transcribed(address, include=["logprobs"])
    assert "".join(one.token for one in plain.logprobs) == SAID
    assert b"".join(bytes(map(int, one.bytes)) for one in plain.logprobs) == SAID.encode()
    assert all(-7 < one.logprob < 0 for one in plain.logprobs)
    *deltas, done = transcribed(address, include=["logprobs"], stream=True)
    assert [x.logprobs[0].logprob for x in deltas] == [x.logprob for x in done.logprobs]


def test_a_known_speaker_is_named_and_segments_are_streamed(address):
    url = "data:audio/flac;base64," + base64.b64encode(EXAMPLE.read_bytes()).decode()
    known = {"known_speaker_names": ["Ann"], "known_speaker_references": [url]}
    *_, segment, done = transcribed(address, response_format="diarized_json", stream=True, **known)
    assert (segment.type, segment.speaker) == ("transcript.text.segment", "Ann")
    assert segment.text.strip() == done.text == SAID
    for references in ([], ["ann.wav"], ["data:audio/wav;base64,AAAA"]):
        with pytest.raises(openai.BadRequestError, match=r"(?i)reference|data URL"):
            known["known_speaker_references"] = references
            transcribed(address, response_format="diarized_json", **known)


def heard(replies):
    return " ".join(filter(None, (reply.get("text") for reply in replies)))


def test_vosks_phrase_list_takes_its_words_in_any_order(address, samples):
    config = {"sample_rate": 16_000, "phrase_list": [" ".join(sorted(SAID.split())), "one two"]}
    assert heard(conversation(address, samples, config, 16_000)) == SAID


def test_vosks_unk_takes_up_unlisted_speech(default_server, samples):
    def text(*phrases):
        config = {"sample_rate": 16_000, "phrase_list": [*phrases, "[unk]"]}
        return heard(conversation(default_server[0], samples, config, 16_000))

    assert text("yes", "no") == "[unk]"
    assert text("yes", "played in the garden").count("[unk] played in the garden [unk]")


def test_a_config_may_come_again_and_hold_numbers_as_strings(address, samples):
    sound, texts = (samples * 32767).astype("<i2").tobytes(), []
    same, other = {"sample_rate": "16000"}, {"phrase_list": [SAID.replace("sun", "son")]}
    with sockets.connect(f"ws://{address}") as connection:
        for config, part in ((same, sound[:40_001]), (same, sound[40_001:]), (other, sound)):
            connection.send(json.dumps({"config": config}))
            connection.send(part)
            texts.append(json.loads(connection.recv(120)))
        connection.send('{"eof": 1}')
        texts.append(json.loads(connection.recv(120)))
    assert heard(texts) == f"{SAID} {SAID.replace('sun', 'son')}"
    starts = [word["start"] for reply in texts for word in reply.get("result", ())]
    assert starts == sorted(starts) and starts[11] > len(samples) / 16_000


def test_without_the_hub_both_use_en_us(offline, caplog):
    from asrstar.errors import capture_warnings
    from asrstar.server.models import Models
    from asrstar.settings.options import Options

    with capture_warnings() as messages:
        models = Models([], Options())
    assert models.for_uploads == models.for_sockets == "en-us" and "Using en-us" in messages[0][1]
