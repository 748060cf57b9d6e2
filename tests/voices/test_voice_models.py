import re

import numpy as np
import pytest
import soundfile
from helpers import EXAMPLE, invoke, written
from voice_model import make_voice_model

from asrstar import AsrstarError
from asrstar.voices import network
from asrstar.voices.filterbank import RATE, Filterbank
from asrstar.voices.models import load_voice_model
from asrstar.voices.track import Track


def kaldi(samples, taper, bins=80, rate=RATE):
    reference = pytest.importorskip("kaldi_native_fbank")
    options = reference.FbankOptions()
    options.frame_opts.dither, options.frame_opts.window_type = 0, taper
    options.mel_opts.num_bins, options.frame_opts.samp_freq = bins, rate
    bank = reference.OnlineFbank(options)
    bank.accept_waveform(rate, samples.tolist())
    return np.array([bank.get_frame(at) for at in range(bank.num_frames_ready)])


@pytest.mark.parametrize(
    ("made", "taper", "scale"),
    [
        ({"input_name": "feats"}, "hamming", 32768),
        ({"input_name": "feature"}, "povey", 1),
        ({"input_name": "x", "framework": "3d-speaker", "bins": 40}, "povey", 1),
    ],
)
def test_a_published_model_gets_its_makers_features(made, taper, scale, samples, tmp_path):
    model = load_voice_model(str(make_voice_model(tmp_path / "a.onnx", **made)))
    features = kaldi(samples[4000:27920] * scale, taper, made.get("bins", 80))
    spread = np.abs(features - features.mean(axis=0)).mean(axis=0)
    cells = np.concatenate(list(model.embedder().run([samples[3960:]])))
    assert cells[1] == pytest.approx(spread / np.linalg.norm(spread), abs=1e-4)


def test_a_published_model_gets_sound_at_the_rate_that_it_states(samples, tmp_path):
    path = make_voice_model(tmp_path / "a.onnx", bins=40, sample_rate="8000")
    model = load_voice_model(str(path))
    features = kaldi(samples[2000:13960] * 32768, "hamming", 40, 8000)
    spread = np.abs(features - features.mean(axis=0)).mean(axis=0)
    cells = np.concatenate(list(model.embedder().run([samples[1980:]])))
    assert cells[1] == pytest.approx(spread / np.linalg.norm(spread), abs=1e-4)


def test_too_few_samples_make_no_frame():
    assert Filterbank()(np.zeros(399)).shape == (0, 80)


def test_the_packaged_model_is_within_its_size():
    assert network.PACKAGED.stat().st_size < 6_000_000


def test_the_network_computes_what_was_trained(samples):
    torch = pytest.importorskip("torch")
    from asrstar.training.voices import fitting

    weights = {name: x + 0.01 for name, x in fitting.fresh_weights(network.SHAPES).items()}
    inputs = network.normalised(network.FILTERBANK(np.pad(samples[:RATE], 96)))
    tensors = {name: torch.from_numpy(x) for name, x in weights.items()}
    vector, logits = fitting.forward(tensors, torch.from_numpy(inputs)[None])
    ours = network.VoiceNetwork(weights)
    error = ours.vectors(samples[:RATE]).mean(axis=0) - vector[0].numpy()
    assert np.linalg.norm(error) < 0.05 * vector.norm()  # its products are in int8
    assert ours.speech(samples[:RATE]) == pytest.approx(logits[0].sigmoid().numpy(), abs=0.03)


def test_a_voice_is_the_same_however_loud_and_however_it_arrives(samples):
    sound, spans = np.tile(samples, 5), np.array([[0.5, 2.01], [11.0, 13.5], [500.0, 500.5]])
    sums = []
    for gain, pieces in ((1, 1), (1, 37), (0.1, 1)):
        track = Track(load_voice_model(None))
        for piece in np.array_split(sound * gain, pieces):
            track.feed(piece)
        track.finish()
        sums.append(np.vstack([track.sums(span[None]) for span in spans]))
    assert np.array_equal(sums[0], sums[1])
    assert np.linalg.norm(sums[2] - sums[0]) < 0.05 * np.linalg.norm(sums[0])
    assert sums[0][:2].any(axis=1).all() and not sums[0][2].any()


def test_training_lowers_the_loss_and_resumes_to_the_same_weights(tmp_path, monkeypatch):
    pytest.importorskip("torch")
    from asrstar.training.loop import Schedule
    from asrstar.training.voices import __main__, batches, examples, fitting

    for module in (batches, fitting):
        monkeypatch.setattr(module, "VOICES", 3)
    monkeypatch.setattr(examples, "_NOISES", 2)
    monkeypatch.setattr(fitting, "_REPORT_EVERY", 8)
    monkeypatch.setattr(fitting, "_WARM_UP", 1)
    monkeypatch.setattr(fitting, "_STEPS_AN_EPOCH", 16)
    soundfile.write(tmp_path / "silent.wav", np.zeros(100), RATE)
    manifest = written(tmp_path / "list.tsv", f"id\taudio\na\t{EXAMPLE}\nb\tsilent.wav\n")
    command = ("train", manifest, "--target", "voices", "--epochs", 1, "-j", 1, "-o")
    first, last = re.findall(r"loss (\S+) on voices", invoke(*command, tmp_path / "whole").stderr)
    assert float(last) < float(first)

    def interrupting(schedule, step, pace=Schedule.pace):
        if step == 10:
            raise KeyboardInterrupt
        return pace(schedule, step)

    with monkeypatch.context() as patch:
        patch.setattr(Schedule, "pace", interrupting)
        assert invoke(*command, tmp_path / "killed").exit_code == 130
    assert "Resuming after step 8." in invoke(*command, tmp_path / "killed").stderr
    released = (manifest, "--steps", 16, "--work", tmp_path / "work", "-o", tmp_path / "file")
    __main__.train(list(map(str, released)), standalone_mode=False)
    for made in (tmp_path / "killed" / "voices.asrstar", tmp_path / "file"):
        assert made.read_bytes() == (tmp_path / "whole" / "voices.asrstar").read_bytes()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: path, "cannot be read"),
        (lambda path: written(path, b"PK\x03\x04 a checkpoint"), "is not an ONNX model"),
        (lambda path: make_voice_model(path, shape=["batch", "samples"]), "does not take"),
        (lambda path: make_voice_model(path, shape=[1, 80, 300]), "300 bins"),
        (lambda path: make_voice_model(path, pools=False), "does not give one vector"),
        (lambda path: make_voice_model(path, sample_rate="16 kHz"), "as its sample rate"),
        (lambda path: path.parent, "has no .onnx file"),
    ],
)
def test_what_is_no_voice_model_is_refused(make, cause, tmp_path):
    pytest.importorskip("onnxruntime", reason="it has no wheel for this Python")
    with pytest.raises(AsrstarError, match=cause):
        load_voice_model(str(make(tmp_path / "a.onnx")))


def test_a_model_is_fetched_from_the_hub_by_name_once(offline, tmp_path, monkeypatch):
    import huggingface_hub

    files, folder = ["README.md", "voice.onnx"], tmp_path / "snapshot"
    monkeypatch.setattr(huggingface_hub, "list_repo_files", lambda _: files)
    monkeypatch.setattr(
        huggingface_hub, "hf_hub_download", lambda _, file: make_voice_model(folder / file)
    )
    assert load_voice_model("maker/first").size == 80
    files.append("other.onnx")
    with pytest.raises(AsrstarError, match=r"Name one, as in maker/second/other\.onnx"):
        load_voice_model("maker/second")
    monkeypatch.setattr(huggingface_hub, "hf_hub_download", huggingface_hub.snapshot_download)
    with pytest.raises(AsrstarError, match='cannot be downloaded: "no route'):
        load_voice_model("maker/second/other.onnx")
    monkeypatch.setattr(huggingface_hub, "snapshot_download", lambda *_, **__: folder)
    assert load_voice_model("maker/second/voice.onnx").size == 80
