import json
import shutil

import numpy as np
import pytest
import soundfile
from helpers import EXAMPLE, SAID, first_of, invoke, output, refusal, result_of, score
from tiny_whisper import make_checkpoint

from asrstar import Recognizer
from asrstar.corpus.scoring import comparable_words
from asrstar.models.words import words_in

WRITTEN = "The children played in the garden until the sun went down."


@pytest.fixture(scope="module")
def whisper(hub):
    return Recognizer("whisper-base")


@pytest.mark.parametrize(
    ("tokens", "words"),
    [
        ([" Well", ",", " -", " it", "'s", " $", "5", "."], ["Well,", "it's", "$5."]),
        ([" ¿", "Qué", "?", " «", " Oui", " »"], ["¿Qué?", "Oui"]),
        (
            ["今天", b"\xe5\xa4", b"\xa9", "气", "，", "很好", "。"],
            ["今天", "天", "气，", "很好。"],
        ),
        (["สวั", "ส", "ดี", " OK"], ["สวั", "ส", "ดี", "OK"]),
    ],
)
def test_words_keep_their_marks_and_the_models_spacing(tokens, words):
    texts = [x if isinstance(x, bytes) else x.encode() for x in tokens]
    pieces = words_in(range(len(texts)), texts.__getitem__)
    assert [piece.text for piece in pieces] == words
    assert "".join(x.before + x.text + x.after for x in pieces) == b"".join(texts).decode()


def test_a_checkpoint_in_a_folder_works_without_the_hub(offline, tmp_path, samples):
    model, path = make_checkpoint(tmp_path / "model"), tmp_path / "long.wav"
    soundfile.write(path, np.tile(samples, 12), 16_000)
    runs = [
        invoke("transcribe", path, "--model", model, "--format", "json", "-j", n) for n in (1, 2)
    ]
    assert runs[0].exit_code == 0 and runs[0].stdout == runs[1].stdout
    assert "without the guide" in runs[0].stderr
    result = json.loads(runs[0].stdout)  # random weights mostly loop, which leaves a gap
    spans = sorted((x["start"], x["end"]) for x in result["words"] + result["gaps"])
    times = [time for span in spans for time in span]
    assert times == sorted(times) and 25 < times[-1] <= 12 * len(samples) / 16_000


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--language", "germann"], 'Did you mean "de"?'),
        (["--language", "fr"], 'does not know "fr"'),
        (["--device", "cuda"], "pip install onnxruntime"),
        (["--format", "slf"], "no word graphs"),
    ],
)
def test_what_a_checkpoint_cannot_do_is_refused(offline, tmp_path, options, cause):
    assert cause in refusal("transcribe", EXAMPLE, "--model", make_checkpoint(tmp_path), *options)


@pytest.mark.parametrize("name", ["config.json", "model.safetensors", "tokenizer.json"])
@pytest.mark.parametrize("share", [0, 0.5])
def test_a_cut_off_checkpoint_is_refused(offline, tmp_path, name, share):
    path = make_checkpoint(tmp_path) / name
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    assert str(tmp_path) in refusal("transcribe", EXAMPLE, "--model", tmp_path)


@pytest.mark.parametrize("command", [("transcribe", EXAMPLE), ("download", "en-neural")])
def test_with_no_network_and_no_copy_one_line_says_what_to_do(offline, command):
    assert "asrstar download openai/whisper-base" in refusal(*command)


def test_a_model_on_disk_needs_no_network(hub, monkeypatch):
    monkeypatch.setattr("socket.socket.connect", lambda *_: pytest.fail("it used the network"))
    assert output("transcribe", EXAMPLE) == WRITTEN
    assert output("decode", EXAMPLE, "--model", "en-neural") == SAID


@pytest.mark.parametrize("config", ["", "guide_weight = 0.0"])
def test_the_fast_preset_keeps_the_words_and_their_times(hub, config, tmp_path):
    (tmp_path / "a.toml").write_text(config)
    usual, fast = (
        result_of("transcribe", EXAMPLE, "--preset", preset, "--config", tmp_path / "a.toml")
        for preset in ("default", "fast")
    )
    assert comparable_words(fast["text"]) == SAID.split()
    starts = [[word["start"] for word in result["words"]] for result in (usual, fast)]
    assert starts[1] == pytest.approx(starts[0], abs=0.15)


def test_whispers_options_are_refused_with_other_models():
    assert "needs a Whisper model" in refusal("decode", EXAMPLE, "--language", "de")


def test_words_have_their_language_and_the_times_of_an_alignment(whisper, recognizer):
    result, aligned = whisper.transcribe(EXAMPLE, nbest=4), recognizer.align(EXAMPLE, SAID)
    assert (result.text, result.language) == (WRITTEN, "en")
    assert [x.start for x in result.words] == pytest.approx(
        [x.start for x in aligned.words], abs=0.12
    )
    assert result.nbest[0].text == WRITTEN and len({x.text for x in result.nbest}) == 4


def test_no_word_is_lost_or_doubled_at_a_cut_and_jobs_change_nothing(hub, samples, tmp_path):
    hiss = np.random.default_rng(0).normal(0, 0.01, 12 * 56_000)
    soundfile.write(tmp_path / "a.wav", np.tile(samples[4000:60_000], 12) + hiss, 16_000)
    shutil.copy(EXAMPLE, tmp_path)
    one, two = (result_of("transcribe", tmp_path / "a.wav", "-j", jobs) for jobs in (1, 2))
    in_batch = output("transcribe", tmp_path, "--format", "json", "-j", 2).splitlines()[0]
    assert one == two == json.loads(in_batch)
    assert comparable_words(one["text"]) == SAID.split() * 12


def test_a_session_gives_streams_words_and_guesses_on_the_way(whisper, samples):
    audio, session = np.concatenate([samples, np.zeros(16_000), samples]), whisper.session()
    words = session.feed(audio[:40_000])
    assert [word.word for word in words + session.partial()][:3] == ["The", "children", "played"]
    assert 0 < len(words) < 7
    words += session.feed(audio[40_000:-9000])
    assert 11 < len(words) < 22
    assert words + session.feed(audio[-9000:]) + session.finish() == list(whisper.stream([audio]))


def test_silence_and_noise_give_no_words_whatever_the_prompt(hub):
    primed = Recognizer("whisper-base", prompt="Thanks for watching!", hotwords=["Zanzibar"])
    assert primed.transcribe(np.random.default_rng(0).normal(0, 0.05, 400_000)).words == ()
    assert primed.transcribe(np.zeros(400_000)).words == ()
    assert comparable_words(primed.transcribe(EXAMPLE).text) == SAID.split()


def test_a_hotword_chooses_the_spelling(hub):
    recognizer = Recognizer("whisper-base", hotwords=["Son"], config={"hotword_bonus": 12.0})
    assert recognizer.transcribe(EXAMPLE).text == WRITTEN.replace("sun", "Son")


@pytest.mark.parametrize("model", ["en-us", "whisper-base"])
def test_each_channel_is_a_speaker(model, samples, tmp_path, request):
    if model != "en-us":
        request.getfixturevalue("hub")
    sides = [np.pad(samples, (0, 80_000)), np.pad(samples, (80_000, 0))]
    soundfile.write(tmp_path / "call.wav", np.column_stack(sides[::-1]), 16_000)
    command = ("decode", tmp_path / "call.wav", "--model", model, "--channel", "each")
    assert [word["speaker"] for word in result_of(*command)["words"]] == ["2"] * 11 + ["1"] * 11
    assert [line[:10] for line in output(*command).splitlines()] == ["Speaker 2:", "Speaker 1:"]
    assert "<v Speaker 1>" in output(*command, "--format", "vtt")


def test_german_is_detected_after_music_and_can_be_translated(whisper, data, tmp_path):
    from asrstar.audio.files import read_samples

    speech = read_samples(data / "german" / "common_voice_de_20279970.mp3", 16_000)
    music = read_samples(data / "no-speech" / "jazz.ogg", 16_000)
    result = whisper.transcribe(np.concatenate([music, speech]))
    assert result.language == "de" and "Wasser" in result.text
    assert result.words[0].start >= len(music) / 16_000 - 0.5
    assert "water" in Recognizer("whisper-base", translate=True).transcribe(speech).text


@pytest.mark.parametrize(("model", "limit"), [("whisper-base", 0.3), ("en-neural", 0.35)])
def test_everyday_speech_has_few_errors(hub, data, tmp_path, model, limit):
    manifest = first_of(data / "common-voice" / "manifest.tsv", 20, tmp_path / "some.tsv", 5)
    assert score(manifest, "--model", model)["wer"] < limit
