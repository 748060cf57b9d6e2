"""What the CTC head is taught, and that it runs as it was trained."""

import numpy as np
import pytest
from helpers import EXAMPLE, SAID, output, refusal, written

from asrstar.models.lexical.neural.head import SHIPPED, read_head
from asrstar.models.whisper.conditioning import conditioned
from asrstar.models.whisper.network.ctc_head import SHIPPED_CTC_HEAD, read_ctc_head
from asrstar.training.augmentation import band_passed
from asrstar.training.ctc_head.examples import Example
from asrstar.training.ctc_head.labels import UNKNOWN, labelled
from asrstar.training.job import TrainingJob


def spelled(classes):
    return "".join(" " * (x % 2 == 0) + chr(96 + (x + 1) // 2) for x in classes.tolist())


def test_english_has_two_spellings_and_other_languages_one(samples):
    english = labelled(
        samples, "en", ["the", "knight"], {"the": [("DH", "AH")], "knight": [("N", "AY", "T")]}
    )
    assert (spelled(english.english_letters), spelled(english.roman_letters)) == (
        " the knight",
        " da nait",
    )
    greek = labelled(samples, "el", ["Καλή", "μέρα!"], {})
    assert spelled(greek.roman_letters) == " kali mera" and UNKNOWN in greek.english_letters
    assert UNKNOWN in labelled(samples, "fa", ["فقط"], {}).roman_letters


def test_speech_is_labelled_where_the_sound_is(samples):
    speech = labelled(np.pad(samples, 16_000), "en", ["a"], {}).speech
    assert set(speech[:50]) == set(speech[-50:]) == {0} and np.mean(speech[70:230] == 1) > 0.5


def test_training_learns_all_four_outputs(tmp_path, monkeypatch):
    pytest.importorskip("torch", reason="training a head needs the extra neural")
    from asrstar.training.ctc_head import fitting

    teacher, random = read_head(SHIPPED), np.random.default_rng(0)
    features = random.normal(teacher.weights["mean"], teacher.weights["deviation"], (2, 16, 1024))
    speech = np.repeat([0, 1, 1, 0], 4).astype(np.int8)
    examples = [
        Example(
            own.astype("f2"),
            np.array([2 + 2 * at]),
            np.array([6 + 2 * at]),
            speech,
            np.full(16, at),
        )
        for at, own in enumerate(features)
    ]
    monkeypatch.setattr(fitting, "cached_examples", lambda *_: examples)
    written(tmp_path / "utt2lang", "a en\n")
    fitting.train(TrainingJob(str(tmp_path), [], tmp_path, None, epochs=15))
    for at, own in enumerate(features.astype("f4")):
        heard = read_ctc_head(tmp_path / "ctc_head.asrstar").forward(own)
        assert set(heard.english_letters.argmax(axis=1)) - {0} == {2 + 2 * at}
        assert set(heard.roman_letters.argmax(axis=1)) - {0} == {6 + 2 * at}
        assert np.array_equal(heard.speech > 0.5, speech) and (heard.english.mean() > 0) == at


def test_the_command_trains_on_a_kaldi_folder_that_names_its_languages(hub, tmp_path):
    pytest.importorskip("torch", reason="training a head needs the extra neural")
    written(tmp_path / "wav.scp", f"a {EXAMPLE}\nb {EXAMPLE}\n")
    written(tmp_path / "text", f"a {SAID}\nb Καλή μέρα\n")
    written(tmp_path / "utt2lang", "a en\n")
    command = (
        "train",
        tmp_path,
        "--target",
        "ctc-head",
        "--epochs",
        1,
        "-j",
        1,
        "-o",
        tmp_path / "o",
    )
    assert "has no line for b" in refusal(*command)
    written(tmp_path / "utt2lang", "a en\nb el\n")
    output(*command)
    (made,) = (tmp_path / "o").iterdir()
    assert read_ctc_head(made).encoder_digest == read_head(SHIPPED).encoder_digest


def test_the_shipped_ctc_head_is_small_and_fits_en_neurals_encoder():
    assert read_ctc_head().encoder_digest == read_head(SHIPPED).encoder_digest
    assert SHIPPED_CTC_HEAD.stat().st_size < 5e6


def test_only_muffled_sound_is_brightened(samples):
    def middle_share(sound):
        power = np.abs(np.fft.rfft(sound)) ** 2
        hertz = np.fft.rfftfreq(len(sound), 1 / 16_000)
        return 10 * np.log10(power[(hertz > 1200) & (hertz < 3000)].sum() / power.sum())

    clear = samples[: 200 * 320]
    muffled = band_passed(clear, 20, 800)
    assert middle_share(conditioned(clear)) == pytest.approx(middle_share(clear), abs=0.01)
    assert middle_share(conditioned(muffled)) > middle_share(muffled) + 20
