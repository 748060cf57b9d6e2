"""The int8 products against their naive twins, in every instruction set."""

import logging
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from llvmlite import binding
from plain_panels import unpacked_rows

from asrstar.kernels import instruction_sets
from asrstar.kernels.dot_products import INSTRUCTION_SETS, PLAIN
from asrstar.kernels.linear import Linear
from asrstar.kernels.panels import PANEL, multiply_strip, packed, padded_to

seeds = st.integers(0, 99)
INSTRUCTIONS = {
    "AVX-512 VNNI": ("x86_64", r"vpdpbusd\s.*zmm"),
    "AVX-512": ("x86_64", r"vpmaddubsw\s.*zmm"),
    "AVX-VNNI": ("x86_64", r"\{vex\}\s+vpdpbusd\s.*ymm"),
    "AVX2": ("x86_64", r"vpmaddubsw\s.*ymm"),
    "ARM i8mm": ("aarch64", r"smmla\s+v\d+\.4s"),
    "ARM sdot": ("aarch64", r"sdot\s+v\d+\.4s"),
    "plain": ("x86_64", r"pmullw"),
}


def by_strips(rows, matrix):
    panels, strips = packed(matrix), packed(rows, as_inputs=True)
    out = np.empty((len(strips), len(panels) * PANEL, PANEL), np.float32)
    for strip, own in zip(strips, out):
        for at, panel in enumerate(panels):
            multiply_strip(panel, strip, own, at * PANEL, False)
    return np.hstack(out).T[: len(rows), : len(matrix)]


def assert_near_the_plain_product(rows, matrix):
    """Rounding moves a product by a small share of its two vectors' lengths."""
    lengths = np.outer(np.linalg.norm(rows, axis=1), np.linalg.norm(matrix, axis=1))
    for ours in (Linear.of(matrix)(rows), by_strips(rows, matrix)):
        assert np.all(np.abs(ours - rows @ matrix.T) <= 0.035 * lengths + 1e-12)


@given(st.integers(1, 110), st.integers(1, 70), st.integers(1, 200), seeds)
def test_a_packed_product_is_the_plain_one_whatever_rows_share_it(count, outputs, inputs, seed):
    random = np.random.default_rng(seed)
    matrix = random.standard_normal((outputs, inputs), np.float32)
    sizes = 10 ** random.uniform(-4, 4, (count, 1)).astype(np.float32)
    rows = random.standard_normal((count, inputs), np.float32) * sizes
    assert_near_the_plain_product(rows, matrix)
    layer = Linear.of(matrix)
    assert layer(rows).tolist() == [layer(row[None])[0].tolist() for row in rows]


@pytest.mark.parametrize("width", [64, 5120])
def test_no_sum_overflows(width):
    """The largest sums are of a vector with itself, or with its opposite."""
    random, places = np.random.default_rng(0), np.arange(width)
    shapes = [places % step < kept for step in (1, 2, 16, 32, 64) for kept in (1, 2, 3, 17)]
    vectors = np.array([*shapes, *random.choice([-1, 1], (9, width)), places * 0], np.float32)
    assert_near_the_plain_product(np.vstack([vectors, -vectors]), np.vstack([vectors, -vectors]))


@given(st.integers(1, 40), st.integers(1, 140), seeds)
def test_a_matrix_comes_back_from_its_panels_however_it_lay_in_memory(outputs, inputs, seed):
    matrix = np.random.default_rng(seed).standard_normal((outputs, inputs), np.float32)
    for stored in (matrix, np.asfortranarray(matrix)):
        rounded = unpacked_rows(packed(stored), np.arange(outputs))
        assert rounded == pytest.approx(padded_to(matrix, 64), abs=float(abs(matrix).max()) / 60)


def test_a_layer_adds_its_bias_and_refuses_rows_of_another_width():
    random = np.random.default_rng(0)
    rows, matrix, bias = random.normal(size=(10, 70)), random.normal(size=(50, 70)), np.arange(50)
    assert Linear.of(matrix, bias)(rows) == pytest.approx(rows @ matrix.T + bias, abs=0.6)
    with pytest.raises(ValueError, match="do not fit"):
        Linear.of(matrix)(rows[:, :60])


@pytest.mark.parametrize(
    "isa", instruction_sets.available_instruction_sets(), ids=lambda isa: isa.name
)
def test_each_instruction_set_that_this_cpu_has_gives_the_exact_integers(isa):
    weights, inputs = np.random.default_rng(1).integers(-31, 32, (2, 32, 64))
    weights[:2], inputs[:2] = [[31], [-31]], 31
    assert instruction_sets.sums_by(isa, weights, inputs).tolist() == (weights @ inputs.T).tolist()


@pytest.mark.parametrize("isa", INSTRUCTION_SETS, ids=lambda isa: isa.name)
def test_each_instruction_set_compiles_to_its_instruction(isa):
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    family, instruction = INSTRUCTIONS[isa.name]
    try:
        target = binding.Target.from_triple(f"{family}-unknown-linux-gnu")
    except RuntimeError:
        pytest.skip(f"this LLVM cannot write code for {family}")
    machine = target.create_target_machine(features=",".join(f"+{x}" for x in isa.features))
    assert re.search(instruction, machine.emit_assembly(instruction_sets.lone_tile(isa)))


def test_an_instruction_set_that_sums_wrongly_is_passed_over_with_a_warning(caplog):
    def lazy(builder, sums, inputs, weights):
        return sums

    best, broken = (
        instruction_sets.available_instruction_sets()[0],
        PLAIN._replace(name="lazy", add_products=lazy),
    )
    with caplog.at_level(logging.WARNING, "asrstar"):
        assert instruction_sets.first_correct([broken, best]) == best
    assert "The lazy kernels fail their check" in caplog.text
