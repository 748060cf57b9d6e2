"""What a user does with Parakeet, on real speech that the small trained model knows."""

import json
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import soundfile
from helpers import EXAMPLE, SAID, invoke, output, refusal, result_of, written
from small_parakeet import SMALL, changed_copy

from asrstar import Recognizer
from asrstar.audio.files import read_samples
from asrstar.corpus.recordings import find_recordings
from asrstar.corpus.scoring import count_errors
from asrstar.models.parakeet import speech_model
from asrstar.models.parakeet.speech_model import ParakeetModel, Retry
from asrstar.storage.hub import weights_on_disk
from asrstar.transcript import running_text

MODEL = "--model", SMALL


@pytest.fixture(scope="module")
def small():
    return Recognizer(str(SMALL))


def wer(said, heard):
    return count_errors([(said, heard)]).wer


def test_it_makes_no_more_errors_than_transformers(small, data):
    torch = pytest.importorskip("torch", reason="the neural extra is not installed")
    transformers = pytest.importorskip("transformers", "5.6", "it has no Parakeet TDT")
    model = transformers.ParakeetForTDT.from_pretrained(SMALL, dtype=torch.float32)
    processor = transformers.AutoProcessor.from_pretrained(SMALL)
    recordings = find_recordings([], data / "arctic-slt" / "train.tsv")[:200]
    said, clips = [x.text for x in recordings], [read_samples(x.audio, 16_000) for x in recordings]
    inputs = processor(clips, sampling_rate=16_000)
    made = model.generate(**inputs, max_new_tokens=200, return_dict_in_generate=True)
    theirs = count_errors(
        zip(said, processor.batch_decode(made.sequences, skip_special_tokens=True))
    )
    ours = count_errors(zip(said, (small.transcribe(clip).text for clip in clips)))
    assert ours.wer <= theirs.wer + 0.01 < 0.1


def test_a_long_recording_gets_joins_segments_times_and_a_language(small, talk, sentences):
    result = small.transcribe(talk.path)
    assert result.duration > 60 and wer(talk.text, result.text) < 0.1
    assert (result.language, result.gaps) == ("en", ())
    assert all(a.start <= a.end <= b.start for a, b in zip(result.words, result.words[1:]))
    assert all(0 < word.confidence <= 1 for word in result.words)
    ends = np.cumsum([len(x.samples) / 16_000 + 0.4 for x in sentences]) - 0.4
    found = np.array([segment.end for segment in result.segments])
    assert np.mean([np.abs(found - end).min() < 0.4 for end in ends]) > 0.8


def test_clips_in_a_batch_get_the_words_that_they_get_alone(sentences, monkeypatch):
    passes, encode = [], ParakeetModel._encode_together
    monkeypatch.setattr(
        ParakeetModel, "_encode_together", lambda *x: (passes.append(len(x[1])), encode(*x))
    )
    paths = [x.path for x in sentences[:6]]
    lines = output("transcribe", *paths, *MODEL, "-j", 1, "--format", "json").splitlines()
    assert max(passes) > 1
    alone = [result_of("transcribe", path, *MODEL)["words"] for path in paths]
    assert [json.loads(line)["words"] for line in lines] == alone


def test_threads_change_no_word(talk):
    one, two = (result_of("transcribe", talk.path, *MODEL, "-j", n)["words"] for n in (1, 2))
    assert one == two


def test_speech_that_it_cannot_read_gets_a_gap_or_a_warning(small, data):
    for recording in find_recordings([], data / "german" / "manifest.tsv")[:8]:
        assert small.transcribe(recording.audio).warnings, recording.id


@pytest.mark.parametrize("length", [0, 100, 400, 32_000])
def test_silence_and_scraps_of_sound_get_no_words(small, length):
    assert small.transcribe(np.zeros(length, np.float32)).text == ""


@pytest.mark.parametrize("cure", [None, *Retry])
def test_each_fallback_can_bring_back_speech_that_it_skipped(talk, monkeypatch, cure):
    decode = ParakeetModel.decode

    def skipping(model, attempt, request):
        hypothesis = yield from decode(model, attempt, request)
        if attempt.encoded.duration < 12 and attempt.variant is cure:
            return hypothesis
        return hypothesis._replace(words=[x for x in hypothesis.words if not 5 < x.start < 11])

    samples = talk.samples[: 20 * 16_000]
    whole = Recognizer(str(SMALL)).transcribe(samples)
    monkeypatch.setattr(ParakeetModel, "decode", skipping)
    mended = Recognizer(str(SMALL)).transcribe(samples)
    assert sum(5 < word.start < 11 for word in whole.words) > 12
    assert wer(whole.text, mended.text) < 0.15  # it would be 0.3 without the skipped words
    starts = np.array([word.start for word in whole.words])
    assert (
        np.median([np.abs(starts - x.start).min() for x in mended.words if 5 < x.start < 11]) < 0.09
    )


def test_its_words_come_live(small, talk):
    samples, session = talk.samples[: 25 * 16_000], small.session()
    early = [word for chunk in np.array_split(samples, 100) for word in session.feed(chunk)]
    late = session.finish()
    assert len(late) < 8
    assert wer(small.transcribe(samples).text, running_text([*early, *late])) < 0.15


def test_its_words_get_speakers(talk):
    words = result_of("transcribe", talk.path, *MODEL, "--speakers", "auto", "--end", 15)["words"]
    assert {word["speaker"] for word in words} == {"1"}


def test_alternatives_differ_and_are_ranked(small, sentences):
    result = small.transcribe(sentences[0].samples, nbest=4)
    texts, scores = zip(*((x.text, x.score) for x in result.nbest))
    assert len(set(texts)) == 4 and texts[0] == result.text
    assert list(scores) == sorted(scores, reverse=True)


def test_a_hotword_is_written_where_it_was_said_and_nowhere_else(small, data):
    path = data / "arctic-slt" / "arctic_a0002.opus"
    plain = small.transcribe(path).text
    assert "Whittemore" in plain
    hot = small.transcribe(path, hotwords=["Whitemore", "Kubernetes"]).text
    assert hot == plain.replace("Whittemore", "Whitemore")


def test_a_hotword_that_it_cannot_spell_is_warned_of(small, sentences):
    result = small.transcribe(sentences[0].samples, hotwords=["Москва"])
    assert "hotword" in [warning.kind for warning in result.warnings]


def test_a_language_model_of_the_text_mends_errors(data, tmp_path):
    listed = find_recordings([], data / "arctic-slt" / "train.tsv")[200:215]  # it never met these
    said, lm = " ".join(x.text for x in listed), tmp_path / "own.arpa"
    output("lm", "train", written(tmp_path / "said.txt", said), "-o", lm)
    config = written(tmp_path / "wide.toml", "fusion_weight = 0.6\ntheories = 8\ntoken_beam = 7.0")
    plain, fused = (
        output("transcribe", *(x.audio for x in listed), *MODEL, "--format", "json", "-j", 1, *more)
        for more in ((), ("--lm", lm, "--config", config))
    )
    plain, fused = (" ".join(json.loads(x)["text"] for x in y.splitlines()) for y in (plain, fused))
    assert wer(said, fused) < wer(said, plain)


def test_whisper_rechecks_it(hub):
    assert wer(SAID, Recognizer(str(SMALL)).transcribe(EXAMPLE).text) > 0.5
    assert wer(SAID, Recognizer(str(SMALL), recheck="whisper-base").transcribe(EXAMPLE).text) == 0


def test_it_rechecks_whisper(hub, sentences, monkeypatch):
    from asrstar.models.whisper.speech_model import WhisperModel

    def deaf(*_):
        yield from ()
        return speech_model.Hypothesis()

    monkeypatch.setattr(WhisperModel, "decode", deaf)
    result = Recognizer("whisper-base", recheck=str(SMALL)).transcribe(sentences[0].samples)
    assert wer(sentences[0].text, result.text) < 0.2


def test_the_server_and_its_page_run_it(small, sentences, tmp_path):
    pytest.importorskip("starlette", reason="the server extra is not installed")
    from starlette.testclient import TestClient

    from asrstar.server.app import make_app
    from asrstar.server.models import Models
    from asrstar.server.policy import Limits, Policy
    from asrstar.server.sockets import Connections
    from asrstar.server.uploads import Queue
    from asrstar.settings.options import Options

    soundfile.write(tmp_path / "a.wav", sentences[0].samples, 16_000, "FLOAT")
    models, pool = Models([str(SMALL)], Options()), ThreadPoolExecutor(1)
    app = make_app(models, Policy(hosts=("*",)), Queue(Limits(), pool), Connections(Limits(), pool))
    client, files = TestClient(app), {"file": (tmp_path / "a.wav").read_bytes()}
    text = small.transcribe(sentences[0].samples).text
    assert client.post("/v1/audio/transcriptions", files=files).json()["text"] == text
    events = client.post("/page/transcript", files=files).text
    assert all(word in events for word in text.split())


@pytest.mark.parametrize(
    "flags", [["--prompt", "Hello"], ["--translate"], ["--language", "ja"], ["--device", "cuda"]]
)
def test_what_it_cannot_do_is_refused_with_whisper_as_the_cure(flags):
    assert "whisper" in refusal("transcribe", EXAMPLE, *MODEL, *flags).lower()


def test_it_needs_neither_pytorch_nor_whisper(offline, monkeypatch):
    for name in ("torch", "transformers"):
        monkeypatch.setitem(sys.modules, name, None)
    assert invoke("transcribe", EXAMPLE, *MODEL).exit_code == 0


def test_a_named_model_that_cannot_read_the_packaged_sentence_is_refused(monkeypatch, tmp_path):
    from asrstar.models.parakeet.checkpoint import Checkpoint

    folder = str(changed_copy(tmp_path / "named"))
    monkeypatch.setitem(Checkpoint.short_names, "parakeet", folder)
    for _ in range(2):  # the second time, its conversion is in the cache
        assert "read a test sentence as" in refusal("transcribe", EXAMPLE, "--model", "parakeet")


def test_the_published_model_reads_the_example():
    if not weights_on_disk("nvidia/parakeet-tdt-0.6b-v3"):
        pytest.skip("parakeet is not on this machine, and is too large to fetch for a test")
    recognizer = Recognizer("parakeet")
    result = recognizer.transcribe(EXAMPLE)
    assert (result.text, result.language) == (SAID.capitalize() + ".", "en")
    assert not set(recognizer.transcribe(EXAMPLE, language="ru").text.lower()) & set(SAID) - {" "}
