"""The whole network, compiled afresh for another CPU."""

import os
import subprocess
import sys

import fingerprint
import pytest
from helpers import EXAMPLE
from tiny_whisper import make_checkpoint

from asrstar.kernels.target import FEATURES


@pytest.mark.skipif(
    not {"+avx2", "+fma"} <= set(FEATURES.split(",")), reason=".ci/arm does this for ARM"
)
def test_a_first_run_with_the_plain_instruction_set_gives_the_same_bits(tmp_path, monkeypatch):
    monkeypatch.setenv("ASRSTAR_ENCODER", "kernels")
    model = str(make_checkpoint(tmp_path / "model", width=128))
    other = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "+fma"}
    done = subprocess.run(
        [sys.executable, fingerprint.__file__, model, EXAMPLE],
        env=os.environ | other | {"ASRSTAR_CACHE": str(tmp_path / "cache")},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.stdout.split() == ["plain", fingerprint.fingerprint(model, EXAMPLE)], done.stderr
