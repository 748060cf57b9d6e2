import itertools
import json
import os
import re

import numpy as np
import pytest
import soundfile
from helpers import EXAMPLE, SAID, invoke, output, refusal, start, written
from toy import PHONES, toy_model

from asrstar.search.spotting.chains import chain_of, onset_states
from asrstar.search.spotting.spotter import LOSS_STEP, Spotter, losses_of
from asrstar.settings.classes import SpottingSettings
from asrstar.storage import frame_scores

SETTINGS = SpottingSettings(hit_offset=9.0, hit_length=0.0, hit_slope=0.5, hit_allowance=0.0)


def toy(seed, frames):
    random = np.random.default_rng(seed)
    model = toy_model(random)
    losses = losses_of(-3 * random.random((model.state_count, frames)), onset_states(model))
    return model, losses


def hits_of(model, blocks):
    spotter = Spotter({"ab": [chain_of([[0, 1]], model)]}, SETTINGS, 0.001, 0.01)
    return [hit for block in blocks for hit in spotter.feed(block)] + spotter.finish(blocks[0][:0])


@pytest.mark.parametrize("seed", range(8))
def test_the_best_hit_is_the_best_of_every_start_middle_and_end(seed):
    from toy import point_scores

    model, losses = toy(seed, 13)  # too short for the pause that may also end a phrase
    scores, edge = -LOSS_STEP * losses, PHONES.silence
    first, second = model.hmms.allophones[1, 0, edge, 1], model.hmms.allophones[2, 1, 0, edge]
    best, begins, ends = max(
        (a + b + scores[end, -1], begin, end)
        for begin in range(13)
        for middle, a in point_scores(model.hmms, first, scores, begin).items()
        for end, b in point_scores(model.hmms, second, scores[:-1], middle).items()
    )
    hit = max(hits_of(model, [losses]), key=lambda hit: hit.confidence)
    assert hit.confidence == pytest.approx(1 / (1 + np.exp(-9 - 0.5 * best / 2**0.5)), abs=1e-3)
    assert (hit.start, hit.end) == (begins / 100, ends / 100)


@pytest.mark.parametrize("seed", range(4))
def test_hits_do_not_overlap_nor_depend_on_the_blocks(seed):
    model, losses = toy(seed, 600)
    hits = hits_of(model, [losses])
    assert len(hits) > 5 and hits == hits_of(model, np.array_split(losses, 41))
    assert all(earlier.end <= later.start for earlier, later in itertools.pairwise(hits))


@pytest.mark.parametrize("model", ["en-us", "en-neural"])
def test_phrases_are_found_where_they_are_said(model, recognizer, tmp_path, request):
    if model != "en-us":
        request.getfixturevalue("hub")
    phrases = written(tmp_path / "phrases", "Chilldren\r\nsun went down\r\nelephant\r\n")
    lines = output("find", "--phrases", phrases, EXAMPLE, "--model", model, "--format", "json")
    hits, words = list(map(json.loads, lines.splitlines())), recognizer.align(EXAMPLE, SAID).words
    assert [list(hit) for hit in hits] == [
        ["id", "audio", "phrase", "start", "end", "confidence"]
    ] * 2
    assert [hit["phrase"] for hit in hits] == ["Chilldren", "sun went down"]
    times = [hit[side] for hit in hits for side in ("start", "end")]
    assert times == pytest.approx(
        [words[1].start, words[1].end, words[8].start, words[10].end], abs=0.2
    )


def test_a_second_search_runs_no_encoder_and_notices_new_content(
    hub, samples, tmp_path, monkeypatch
):
    from asrstar.models.whisper.network.encoder import Encoder

    soundfile.write(tmp_path / "a.wav", np.tile(samples, 2), 16_000)
    first = output("find", "children", tmp_path / "a.wav")
    assert re.fullmatch(r"(.*a\.wav:00:00:0[04]\.\d{3}: children \([01]\.\d\d\)\n?){2}", first)
    with monkeypatch.context() as patch:
        patch.setattr(Encoder, "__init__", lambda *_: pytest.fail("it loaded the encoder"))
        assert output("find", "children", tmp_path / "a.wav") == first
    soundfile.write(tmp_path / "a.wav", np.tile(samples[::-1], 2), 16_000)
    assert output("find", "children", tmp_path / "a.wav") == ""


def test_the_scores_used_longest_ago_give_way(monkeypatch, tmp_path):
    monkeypatch.setenv("ASRSTAR_CACHE", str(tmp_path))
    monkeypatch.setattr(frame_scores, "MOST_BYTES", 25_000)
    for moment, key in enumerate("abc"):
        spool = frame_scores.ScoreSpool(key, 10)
        spool.add(np.full((1000, 10), moment, np.uint8))
        spool.keep()
        os.utime(frame_scores._path(key), (moment, moment))
        frame_scores.kept_scores("a")
    assert [frame_scores.kept_scores(key) is not None for key in "abc"] == [True, False, True]


def test_a_hit_on_standard_input_comes_before_the_end(samples):
    import subprocess

    command = ("find", "children", "-", "--rate", 16_000, "--model", "en-us", "--threshold", 0.1)
    with start(*command, stdin=subprocess.PIPE) as child:
        child.stdin.write((samples * 32767).astype("<i2").tobytes())
        child.stdin.flush()
        assert b": children" in child.stdout.readline()


def test_a_bad_phrase_or_recording_is_named(tmp_path):
    assert "cannot be pronounced" in refusal("find", "…", EXAMPLE, "--model", "en-us")
    result = invoke(
        "find", "children", written(tmp_path / "a.wav", "text"), EXAMPLE, "--model", "en-us"
    )
    assert result.exit_code == 1 and "a.wav" in result.stderr and "children" in result.stdout
