import itertools
import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import soundfile
from asrstar.cli.checking import report_checks
from asrstar.cli.main import COMMANDS, show_messages
from helpers import EXAMPLE, SAID, invoke, output, refusal, result_of, start, written

import asrstar
from asrstar.tasks.decode import Check

LEXICON = """;;; a comment
THE  DH AH0
THE(2)  DH IY0
children CH IH1 L D R AH0 N # a remark
playd P L EY D
in IH N
garden G AA R D AH N
until AH N T IH L
sun S AH N
went W EH N T
down D AW N
"""


def test_the_example_is_transcribed():
    assert output("decode", EXAMPLE) == SAID


def test_the_public_names_are_few_and_fixed():
    assert (
        sorted(asrstar.__all__)
        == "AsrstarError Recognizer Result Segment Session Word __version__".split()
    )


def test_json_has_the_promised_fields():
    result = result_of("decode", EXAMPLE)
    assert list(result) == "id audio text duration score words segments version digests".split()
    assert [list(word) for word in result["words"]] == [
        ["word", "start", "end", "confidence"]
    ] * len(SAID.split())
    times = [time for word in result["words"] for time in (word["start"], word["end"])]
    assert times == sorted(times)
    assert 0 < times[0] < times[-1] < result["duration"]


def test_a_path_and_an_array_give_the_same(recognizer, samples):
    assert recognizer.transcribe(EXAMPLE) == recognizer.transcribe(
        (samples * 32768).astype(np.int16)
    )


@pytest.mark.parametrize("preset", ["fast", "accurate", "paper"])
def test_every_preset_finds_most_words(preset):
    assert "in the garden" in output("decode", EXAMPLE, "--preset", preset)


def test_a_word_of_the_lexicon_that_the_lm_lacks_is_recognised(tmp_path):
    lexicon = written(tmp_path / "words.dict", LEXICON)
    assert "9 words, 10 pronunciations" in output("build-graph", lexicon)
    expected = SAID.replace("played", "playd")
    assert output("decode", EXAMPLE, "--lexicon", lexicon) == expected
    assert output("decode", EXAMPLE, "--graph", tmp_path / "words.graph") == expected


def test_a_hotword_wins_over_its_homophone():
    assert "gardden" in output(
        "decode",
        EXAMPLE,
        "--hotword",
        "Zebulon",
        "--hotword",
        "in the Gardden",
    )


def test_isolated_gives_one_word(tmp_path):
    lexicon = written(tmp_path / "d", LEXICON)
    assert len(output("decode", EXAMPLE, "--isolated", "--lexicon", lexicon).split()) == 1


def test_the_check_finds_that_aligning_gives_the_decoders_score(tmp_path):
    wide = written(
        tmp_path / "c", "endpoints = 40\nendpoint_beam = 200\nbeam = 200\nmax_expansions = 1000"
    )
    assert "differ in 0 of 1" in invoke("decode", EXAMPLE, "--check", "--config", wide).stderr


def test_the_check_tells_search_errors_from_model_errors(capsys):
    show_messages()
    report_checks(
        {
            "a": Check(-9, -9, -5, False),
            "b": Check(-9, -8, -20, False),
            "c": Check(-9, -9, -9, True),
        }
    )
    report = capsys.readouterr().err
    assert "differ in 1 of 3" in report
    assert "1 right, 1 search errors, 1 model errors" in report


@pytest.mark.parametrize(
    ("option", "content", "cause"),
    [
        ("--lexicon", "cat K AE QQ", 'line 1: the model has no phone "QQ"'),
        ("--graph", "cat", "is not an asrstar graph"),
        ("--config", "baem = 3", 'Did you mean "beam"'),
        ("--config", "beam = -1", "must be a number"),
    ],
)
def test_a_bad_file_is_named_with_its_cause(option, content, cause, tmp_path):
    message = refusal("decode", EXAMPLE, option, written(tmp_path / "given", content))
    assert "given" in message
    assert cause in message


def test_a_bad_recording_costs_only_itself(tmp_path):
    result = invoke(
        "decode",
        written(tmp_path / "empty.wav", b""),
        EXAMPLE,
        tmp_path / "missing.wav",
        "--jobs",
        1,
    )
    assert (result.exit_code, result.stdout) == (1, f"example\t{SAID}\n")
    assert "2 of 3 recordings failed: empty, missing" in result.stderr


def test_silence_and_steady_noise_give_no_words(recognizer):
    for sound in (
        np.zeros(0),
        np.zeros(100),
        np.zeros(30 * 16_000),
        np.random.default_rng(0).normal(0, 0.02, 10 * 16_000),
    ):
        assert recognizer.transcribe(sound).words == ()


def test_a_long_recording_gives_the_same_on_one_core_and_two(samples, tmp_path):
    soundfile.write(tmp_path / "long.wav", np.tile(samples, 14), 16_000)
    one, two = (
        result_of("decode", tmp_path / "long.wav", "--jobs", jobs, "--nbest", 3) for jobs in (1, 2)
    )
    assert one == two
    assert one["text"].count("in the garden") == 14
    assert one["nbest"][0]["text"] == one["text"]


def test_live_words_do_not_depend_on_the_chunks_and_come_before_the_end(recognizer, samples):
    sound, taken = np.tile(samples, 3), itertools.count()
    chunks = (chunk for chunk, _ in zip(np.array_split(sound, 100), taken))
    words = recognizer.stream(chunks)
    first = next(words)
    assert next(taken) < 40
    assert [first, *words] == list(recognizer.stream([sound]))


@pytest.mark.parametrize("length", [0, 0xFFFFFFFF, None])
def test_standard_input_takes_raw_samples_or_a_wav_of_false_length(samples, length, tmp_path):
    soundfile.write(tmp_path / "a.wav", samples, 16_000)
    wav = (tmp_path / "a.wav").read_bytes()
    sent = wav[44:] if length is None else wav[:40] + length.to_bytes(4, "little") + wav[44:]
    child = start(
        "decode", "-", *(["--rate", 16_000] if length is None else []), stdin=subprocess.PIPE
    )
    assert b"until the sun went down" in child.communicate(sent)[0]


@pytest.mark.parametrize("wait", [0, 1], ids=["while decoding", "while waiting for input"])
def test_ctrl_c_prints_the_pending_words(samples, wait):
    with start("decode", "-", "--rate", 16_000, stdin=subprocess.PIPE, bufsize=0) as child:
        child.stdin.write((np.tile(samples, 2) * 32768).astype("<i2").tobytes())
        early = child.stdout.read(1)
        time.sleep(wait)
        child.send_signal(signal.SIGINT)
        printed, errors = early + child.stdout.read(), child.stderr.read()
    assert (child.returncode, errors) == (130, b"")
    assert b"garden" in printed


def test_a_closed_output_pipe_ends_quietly():
    with start("decode", EXAMPLE) as child:
        child.stdout.close()
        assert child.stderr.read() == b""


@pytest.mark.parametrize("command", COMMANDS)
def test_each_commands_help_has_an_example(command):
    assert f"Example:  asrstar {command}" in output(command, "--help")


@pytest.mark.parametrize("arguments", [["--help"], ["decode", str(EXAMPLE)]])
def test_numba_is_not_imported_once_the_cache_is_full(arguments):
    output(*arguments)
    code = (
        "import sys; from asrstar.cli.main import main; "
        f"main({arguments!r}, standalone_mode=False); print(json.dumps([*sys.modules]))"
    )
    printed = subprocess.run(
        [sys.executable, "-c", f"import json; {code}"], capture_output=True, text=True, check=True
    ).stdout
    assert "numba" not in json.loads(printed.splitlines()[-1])
