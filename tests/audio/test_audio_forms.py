import av
import numpy as np
import pytest
import soundfile
import soxr
from helpers import SAID, invoke, output, refusal, written

from asrstar.corpus.scoring import count_errors


def nearly(text):
    return count_errors([(SAID, text)]).wer <= 0.3


@pytest.mark.parametrize(
    ("kind", "subtype"),
    [
        ("WAV", "PCM_24"),
        ("WAV", "PCM_32"),
        ("WAV", "FLOAT"),
        ("WAV", "DOUBLE"),
        ("WAVEX", "PCM_16"),
        ("RF64", "PCM_16"),
        ("AIFF", "PCM_16"),
        ("NIST", "PCM_16"),
        ("FLAC", "PCM_24"),
    ],
)
def test_a_lossless_form_gives_the_clean_words_whatever_its_name(
    kind, subtype, samples, tmp_path, monkeypatch
):
    soundfile.write(tmp_path / "-née à.mp3", samples, 16_000, subtype, format=kind)
    monkeypatch.chdir(tmp_path)
    assert output("decode", "--", "-née à.mp3") == SAID


@pytest.mark.parametrize(
    ("kind", "subtype", "rate"),
    [
        ("WAV", "PCM_U8", 16_000),
        ("WAV", "ULAW", 8000),
        ("MP3", None, 44_100),
        ("OGG", "VORBIS", 22_050),
        ("OGG", "OPUS", 48_000),
        ("WAV", None, 192_000),
    ],
)
def test_a_lossy_or_resampled_form_gives_nearly_those(kind, subtype, rate, samples, tmp_path):
    soundfile.write(
        tmp_path / "a", soxr.resample(samples, 16_000, rate), rate, subtype, format=kind
    )
    assert nearly(output("decode", tmp_path / "a"))


@pytest.mark.parametrize(
    ("name", "codec"),
    [("a.m4a", "aac"), ("a.mp4", "aac"), ("a.webm", "libopus"), ("a.mkv", "pcm_s16le")],
)
def test_the_sound_of_a_container_is_read(name, codec, samples, tmp_path):
    frame = av.AudioFrame.from_ndarray(samples[None], format="flt", layout="mono")
    frame.sample_rate = 16_000
    with av.open(str(tmp_path / name), "w") as container:
        stream = container.add_stream(codec, rate=48_000)
        container.mux([*stream.encode(frame), *stream.encode(None)])
    assert nearly(output("decode", tmp_path / name))


CHANGES = {
    "one side": lambda x: np.column_stack([0 * x, x]),
    "opposite phase": lambda x: np.column_stack([x, -x]),
    "quiet": lambda x: x / 300,
    "offset": lambda x: x + 0.2,
    "digital silence": lambda x: np.pad(x, 48_000),
}


@pytest.mark.parametrize("change", CHANGES)
def test_an_odd_recording_gives_the_clean_words(change, samples, tmp_path):
    soundfile.write(tmp_path / "a.wav", CHANGES[change](samples), 16_000, "FLOAT")
    assert output("decode", tmp_path / "a.wav") == SAID


def test_clipped_speech_and_speech_to_the_last_sample_give_nearly_those(recognizer, samples):
    assert nearly(recognizer.transcribe(np.clip(4 * samples, -1, 1)).text)
    end = recognizer.transcribe(samples).words[-1].end
    assert recognizer.transcribe(samples[: int((end - 0.03) * 16_000)]).text == SAID


def test_a_channel_can_be_picked(samples, tmp_path):
    soundfile.write(tmp_path / "a.wav", CHANGES["one side"](samples), 16_000)
    assert [output("decode", tmp_path / "a.wav", "--channel", side) for side in (1, 2)] == [
        "",
        SAID,
    ]
    assert "has no channel 3" in refusal("decode", tmp_path / "a.wav", "--channel", 3)


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.ogg", "a.mp3"])
def test_a_cut_off_file_gives_its_words_and_a_warning(name, samples, tmp_path):
    soundfile.write(tmp_path / name, np.tile(samples, 2), 16_000)
    whole = (tmp_path / name).read_bytes()
    result = invoke("decode", written(tmp_path / name, whole[: len(whole) * 2 // 3]))
    assert (result.exit_code, "cut off" in result.stderr, "in the garden" in result.stdout) == (
        0,
        True,
        True,
    )


def test_no_samples_give_an_empty_result_and_what_is_no_sound_an_error(tmp_path):
    soundfile.write(tmp_path / "none.wav", np.zeros(0), 16_000)
    soundfile.write(tmp_path / "nan.wav", np.full(900, np.nan), 16_000, "FLOAT")
    assert output("decode", tmp_path / "none.wav") == ""
    assert "NaN" in refusal("decode", tmp_path / "nan.wav")
    assert "text.wav" in refusal("decode", written(tmp_path / "text.wav", "not audio\n" * 50))
