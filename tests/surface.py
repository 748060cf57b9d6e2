"""What a program can rely on, as plain values. `record.py` stores them; the tests ask again."""

import base64
import csv
import inspect
import json
import urllib.error
import urllib.request

import click
import soundfile
from asrstar.cli.main import main
from helpers import EXAMPLE, output, result_of, written

_JSON_ROUTES = ("/asr?output=json&word_timestamps=true&diarize=true", "/detect-language")


def flags_of(name):
    """Each flag of a command such as "lm train", with its choices."""
    return {
        flag if flag.startswith("-") else "argument": list(getattr(option.type, "choices", ()))
        for option in _command(name).params
        for flag in (*option.opts, *option.secondary_opts)
    }


def command_names(group=""):
    command = _command(group)
    if not isinstance(command, click.Group):
        return [group]
    names = command.list_commands(click.Context(command))
    return [own for name in names for own in command_names(f"{group} {name}".strip())]


def _command(name):
    command = main
    for part in name.split():
        command = command.get_command(click.Context(command), part)
    return command


def public(name):
    """Such as "Recognizer.transcribe". The first sessions came only from `Recognizer.session`."""
    import asrstar.recognizer

    first, *rest = name.split(".")
    target = getattr(asrstar.recognizer if first == "Session" else asrstar, first)
    for part in rest:
        target = getattr(target, part)
    return target


def arguments_of(name):
    """Each one's name, its place (true if it has none) and its default. A property has none."""
    if not callable(public(name)):
        return []
    listed = inspect.signature(public(name)).parameters.values()
    return [
        [x.name, x.kind == x.KEYWORD_ONLY or at, repr(x.default)] for at, x in enumerate(listed)
    ]


def fields_of(value, path=""):
    """The paths in some JSON, such as "words.start"."""
    if isinstance(value, list):
        return {own for item in value for own in fields_of(item, path)}
    if not isinstance(value, dict):
        return set()
    inner = (fields_of(item, f"{path}{key}.") for key, item in value.items())
    return {path + key for key in value}.union(*inner)


def two_channels(folder):
    samples = soundfile.read(EXAMPLE)[0]
    soundfile.write(
        folder / "call.wav", list(zip([*samples, *0 * samples], [*0 * samples, *samples])), 16_000
    )
    return folder / "call.wav"


def json_output(name, folder):
    texts = written(folder / "a.tsv", "x\tyes\n")
    if name.startswith("score"):
        return json.loads(output("score", texts, texts, "--json", *name.split()[1:]))
    if name == "find":
        return result_of("find", "garden", EXAMPLE, "--model", "en-us")
    if name == "convert":
        output(*result_command("channels", folder), "-o", folder / "stored.json")
        return result_of("convert", folder / "stored.json")
    return result_of(*result_command(name, folder))


def result_command(name, folder):
    return {
        "decode": ("decode", EXAMPLE, "--nbest", 2),
        "align": ("align", EXAMPLE, EXAMPLE.with_suffix(".txt")),
        "channels": ("decode", two_channels(folder), "--channel", "each"),
        "transcribe": ("transcribe", EXAMPLE, "--jobs", 1),
        "transcribe-speakers": ("transcribe", EXAMPLE, "--jobs", 1, "--speakers", "auto"),
        "transcribe-recheck": ("transcribe", EXAMPLE, "--jobs", 1, "--recheck", "whisper-base"),
    }[name]


def report_rows(path):
    with open(path, newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def server_replies(address):
    """Of `serve --model en-us`: each reply's status, type of content and fields."""
    upload = "/v1/audio/transcriptions"
    word = {"word": "a", "start": 0, "end": 1, "spaced": True}
    subtitles = json.dumps({"format": "vtt", "duration": 1, "words": [word]}).encode()
    requests = {path: (path,) for path in ("/", "/health", "/v1/models", "/v1/models/en-us")}
    for kind in ("json", "text", "srt", "vtt", "verbose_json", "diarized_json", "unknown"):
        requests[kind] = (upload, *_form(response_format=kind))
    words = {"response_format": "verbose_json", "timestamp_granularities[]": "word"}
    requests["words"] = (upload, *_form(**words))
    requests["stream"] = (upload, *_form(stream="true"))
    requests["/subtitles"] = ("/subtitles", subtitles, {"content-type": "application/json"})
    requests["translation"] = ("/v1/audio/translations", *_form())
    for path in (*(f"/asr?output={kind}" for kind in ("txt", "srt", "vtt", "tsv")), *_JSON_ROUTES):
        requests[path] = (path, *_form("audio_file"))
    replies = {
        name: _reply(f"http://{address}{path}", *rest) for name, (path, *rest) in requests.items()
    }
    for name, config in (("vosk", {}), ("vosk alternatives", {"max_alternatives": 2})):
        replies[name] = [101, "socket", sorted(fields_of(_conversation(address, config)))]
    for name, headers in (("realtime", {}), ("realtime beta", {"OpenAI-Beta": "realtime=v1"})):
        events = {event["type"]: event for event in _realtime_events(address, headers)}
        replies[name] = [101, "socket", sorted(fields_of(events))]
    return replies


def _form(file_field="file", **fields):
    head = '--edge\r\nContent-Disposition: form-data; name="{}"{}\r\n\r\n'
    body = "".join(f"{head.format(name, '')}{value}\r\n" for name, value in fields.items())
    body += head.format(file_field, '; filename="example.flac"')
    data = body.encode() + EXAMPLE.read_bytes() + b"\r\n--edge--\r\n"
    return data, {"content-type": "multipart/form-data; boundary=edge"}


def _reply(url, data=None, headers=()):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        response = direct.open(urllib.request.Request(url, data, dict(headers)))
    except urllib.error.HTTPError as refusal:
        response = refusal
    with response:
        kind, text = response.headers.get_content_type(), response.read().decode()
    objects = [line[6:] for line in text.splitlines() if line.startswith("data: {")]
    objects += [text] * (kind == "application/json" or "output=json" in url)
    return [response.status, kind, sorted(fields_of(list(map(json.loads, objects))))]


def _conversation(address, config):
    from websockets.sync.client import connect

    sound = soundfile.read(EXAMPLE, dtype="int16")[0].tobytes()
    with connect(f"ws://{address}") as connection:
        connection.send(json.dumps({"config": config | {"sample_rate": 16_000}}))
        replies = []
        for message in (sound[:32_000], sound[32_000:], '{"eof" : 1}'):
            connection.send(message)
            replies.append(json.loads(connection.recv(120)))
    return replies


def _realtime_events(address, headers):
    from websockets.sync.client import connect

    sound = base64.b64encode(soundfile.read(EXAMPLE, dtype="int16")[0].tobytes()).decode()
    heard = {"format": {"type": "audio/pcm", "rate": 16_000}}
    silence = base64.b64encode(bytes(64_000)).decode()
    url = f"ws://{address}/v1/realtime?intent=transcription"
    with connect(url, additional_headers=headers) as connection:
        for event in (
            {"type": "unknown"},
            {"type": "session.update", "session": {"audio": {"input": heard}}},
            {"type": "input_audio_buffer.append", "audio": sound},
            {"type": "input_audio_buffer.append", "audio": silence},
        ):
            connection.send(json.dumps(event))
        events = [json.loads(connection.recv(120))]
        while not events[-1]["type"].endswith("transcription.completed"):
            events.append(json.loads(connection.recv(120)))
    return events


def archive(folder):
    """Two recordings whose names collide, and whose words differ."""
    samples = soundfile.read(EXAMPLE, dtype="int16")[0]
    for year, part in (("1970", samples), ("1980", samples[:34_000])):
        (folder / "tapes" / year / "box").mkdir(parents=True)
        soundfile.write(folder / "tapes" / year / "box" / "side-a.wav", part, 16_000)
    return folder / "tapes"


def as_toml(values):
    return "".join(f"{key} = {json.dumps(value)}\n" for key, value in values.items())
