import json
import runpy
import shlex
import sys

import numpy as np
import pytest
import soundfile
from helpers import COMMAND, EXAMPLE, SAID, invoke, output, refusal, result_of, written

# It expects the example's words in turn, and a state is how many have been said.
SERVER = """
import sys, time
said = {said}
for line in sys.stdin:
    verb, *fields = line.split()
    pairs = list(zip(map(int, fields[::2]), fields[1::2]))
    if any(count > 15 for count, _ in pairs):
        {fault}
    scores = (f"{{-1 if word == said[at % len(said)] else -9}} {{at + 1}}" for at, word in pairs)
    words = " ".join(f"{{word}} -2" for word in said)
    print({{"words": words, "start": 0, "next": " ".join(scores)}}[verb], flush=True)
"""


def server(tmp_path, fault="pass"):
    script = written(tmp_path / "server.py", SERVER.format(fault=fault, said=SAID.split()))
    return shlex.join([sys.executable, str(script)])


def test_the_word_stack_search_transcribes_the_example():
    assert output("decode", EXAMPLE, "--search", "word-stack") == SAID


def test_a_served_model_gives_the_same_as_the_model_inside(tmp_path):
    text = written(
        tmp_path / "text",
        f"{SAID}. The child plays in a guard. Until then, a son sent down the garden.",
    )
    output("lm", "train", text, "-o", lm := tmp_path / "lm.arpa")
    inside = result_of("decode", EXAMPLE, "--search", "word-stack", "--lm", lm, "--nbest", 2)
    served = result_of(
        "decode",
        EXAMPLE,
        "--lm-command",
        shlex.join([*COMMAND, "lm", "serve", str(lm)]),
        "--nbest",
        2,
    )
    assert served["text"] == inside["text"] == SAID
    assert served["score"] == pytest.approx(inside["score"], abs=1e-2)


def test_each_worker_has_a_program_of_its_own(tmp_path):
    lines = output(
        "decode", *[EXAMPLE] * 4, "--lm-command", server(tmp_path), "--jobs", 2
    ).splitlines()
    assert [line.split("\t")[1] for line in lines] == [SAID] * 4


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("sys.exit()", "ended before it answered"),
        ("time.sleep(60)", "no answer in 2 s"),
        ("print('eh?', flush=True); continue", 'answered "eh?"'),
    ],
)
def test_a_failing_program_is_named_and_the_words_so_far_are_kept(fault, cause, tmp_path, samples):
    soundfile.write(tmp_path / "long.wav", np.tile(samples, 3), 16_000)
    command = server(tmp_path, fault)
    config = written(tmp_path / "c.toml", "lm_timeout = 2")
    result = invoke(
        "decode",
        tmp_path / "long.wav",
        "--lm-command",
        command,
        "--config",
        config,
        "-o",
        tmp_path / "out.json",
    )
    assert result.exit_code == 1
    assert cause in result.stderr
    assert json.loads((tmp_path / "out.json").read_text())["text"].startswith("the children played")


def test_a_program_that_does_not_exist_is_refused():
    assert "cannot be started" in refusal("decode", EXAMPLE, "--lm-command", "no-such-program")


def test_the_gpt2_examples_cache_gives_the_networks_own_scores():
    torch = pytest.importorskip("torch", reason="needs the neural extra")
    transformers = pytest.importorskip("transformers", reason="needs the neural extra")
    torch.manual_seed(0)
    config = transformers.GPT2Config(
        vocab_size=9, n_embd=8, n_layer=2, n_head=2, initializer_range=0.5
    )
    network = transformers.GPT2LMHeadModel(config).eval()
    cached = runpy.run_path(EXAMPLE.with_name("gpt2_server.py"))["Gpt2"](network)
    with torch.no_grad():
        for steps in ([((1, 2, 3), 4), ((1, 5), 6)], [((1, 2, 3, 4), 7), ((1, 2), 3), ((8,), 0)]):
            expected = [
                float(network(torch.tensor([text])).logits[0, -1].log_softmax(0)[token])
                for text, token in steps
            ]
            assert cached.scores(steps) == pytest.approx(expected, abs=1e-4)
