"""Kernels under a Numba whose private parts are gone, or have changed their meaning."""

import os
import subprocess
import sys

import pytest

PROGRAM = """
import numpy as np
from asrstar.kernels import lanes
from asrstar.kernels.jit import inline, kernel

@inline
def doubled(values):
    return values * 2.0

@kernel
def twice_the_total(values):
    return lanes.total(doubled(lanes.load(values, (0,))))

@kernel
def first(values):
    return values[0]

values = np.zeros(lanes.WIDTH, np.float32)
values[:3] = 1, 2, 4
print(twice_the_total(values), first(values))
"""
HIDINGS = {
    "a class is gone": "import numba.core.codegen as codegen; del codegen.JITCodeLibrary",
    "an option is gone": (
        "import numba.core.cpu as cpu; options = cpu.CPUTargetOptions\n"
        "del next(x for x in options.__mro__ if '_nrt' in vars(x))._nrt"
    ),
    "linked code gives wrong results": (
        "from asrstar.kernels import machine_code\n"
        "machine_code.linked = lambda code: lambda *arguments: 0"
    ),
}


def run(folder, hiding):
    script = folder / "program.py"
    if not script.exists():
        script.write_text(f"{hiding}\n{PROGRAM}")
    settings = {"ASRSTAR_CACHE": str(folder / "cache"), "NUMBA_DEBUG_CACHE": "1"}
    done = subprocess.run(
        [sys.executable, script], env=os.environ | settings, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize("hiding", HIDINGS.values(), ids=HIDINGS)
def test_kernels_still_run_with_one_warning(tmp_path, hiding):
    done = run(tmp_path, hiding)
    assert done.stdout.splitlines()[-1] == "14.0 1.0"
    [warning] = done.stderr.splitlines()
    assert warning.startswith("The fast start does not work with Numba")


def test_the_public_way_compiles_only_once_and_into_our_cache(tmp_path):
    run(tmp_path, HIDINGS["a class is gone"])
    *traces, answer = run(tmp_path, HIDINGS["a class is gone"]).stdout.splitlines()
    assert answer == "14.0 1.0"
    assert sum(f"data loaded from {str(tmp_path / 'cache')!r}"[:-1] in x for x in traces) == 2
    assert not any("saved" in trace for trace in traces)
