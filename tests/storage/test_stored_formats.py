"""Version 1 of each stored format, written here from its description. These must open for good."""

import json

import numpy as np
import xxhash
from helpers import written
from toy import PHONES

from asrstar.graphs.graph import read_graph
from asrstar.models.lexical.mixture.folder import read_model


def version_one(kind, facts, **arrays):
    layout, body = {}, b""
    for name, array in arrays.items():
        layout[name] = [array.dtype.str, array.shape, len(body)]
        body += array.tobytes() + bytes(-array.nbytes % 64)
    header = json.dumps({"kind": kind, "version": 1, "facts": facts, "arrays": layout}).encode()
    header += b" " * (-(24 + len(header)) % 64)
    rest = len(header).to_bytes(8, "little") + header + body
    return b"ASRSTAR\n" + xxhash.xxh3_64_digest(rest) + rest


def test_a_graph_of_version_one_opens(tmp_path):
    nodes = [
        [-1, -1, 1, 3, 0, 0, 2],
        [0, 0, 3, 4, 0, 0, 1],
        [3, 0, 4, 4, 1, 2, 2],
        [1, 1, 4, 4, 0, 1, 1],
    ]
    stored = version_one(
        "graph",
        {"phones": ["a", "b", "c", "sil"], "fillers": [3]},
        words=np.frombuffer(b"<sil>\nab", "u1"),
        entry_word=np.array([1, 0], "<i4"),
        nodes=np.array(nodes, "<i4").ravel(),
        branches=np.ones((5, 5, 5), bool),
    )
    assert read_graph(written(tmp_path / "graph", stored), PHONES).lexicon() == {"ab": [("a", "b")]}


def test_a_model_of_version_one_opens(tmp_path):
    front_end = {
        "sample_rate": 8000,
        "window": 200,
        "step": 80,
        "fft_size": 256,
        "preemphasis": 0.97,
        "filter_count": 26,
        "low_hz": 0.0,
        "high_hz": 4000.0,
        "cepstrum_count": 1,
        "lifter": 22,
        "style": "mfcc",
        "remove_noise": False,
        "subtract_mean": True,
        "mean_prior": [9.0],
        "heard_filters": 26,
    }
    facts = {
        "front_end": front_end,
        "phones": {"names": ["a", "SIL"], "silence": 1, "noises": []},
        "score_scale": 0.5,
        "has_lexicon": True,
    }
    own, gaussians = np.arange(2, dtype="<i4"), np.ones((2, 1, 1, 3), "<f4")
    stored = version_one(
        "model",
        facts,
        allophones=own.reshape(1, 2, 1, 1),
        states=np.repeat(own, 3).reshape(2, 3),
        phone=own,
        matrix=own,
        transitions=np.zeros((2, 3, 4), "<f4"),
        monophones=own,
        durations=np.zeros((2, 1), "<f4"),
        means=0 * gaussians,
        variances=gaussians,
        weights=np.ones((1, 1, 2), "<f4"),
        codebook=own,
        speaker_means=np.zeros(0, "<f4"),
    )
    model = read_model(written(tmp_path / "model.asrstar", stored).parent)
    scores = np.zeros((2, 32), np.float32)
    model.score(np.zeros((1, 4), np.float32), scores, 0)
    np.testing.assert_allclose(scores[:, 0], 0.5 * -1.5 * np.log(2 * np.pi), atol=1e-3)
    assert model.dictionary == tmp_path / "lexicon.dict"
