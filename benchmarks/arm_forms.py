"""The int8 products on ARM, by count and by LLVM's models of its CPUs. No real one is timed.

python benchmarks/arm_forms.py [LLVM-MCA]

It needs llvm-mca 19 or later, and runs on any CPU. The figures are for the products of
whisper-base's encoder on 30 s, with no thinning, and with all their operands in the cache.
"""

import re
import subprocess
import sys

from harness import heading, row
from llvmlite import binding

from asrstar.kernels.dot_products import INSTRUCTION_SETS, InstructionSet
from asrstar.kernels.instruction_sets import lone_tile

TRIPLE = "aarch64-unknown-linux-gnu"
FRAMES, WIDTH, LAYERS = 1500, 512, 6
LINEAR = FRAMES * (LAYERS * 12 + 3) * WIDTH * WIDTH  # multiply-adds
ATTENTION = LAYERS * 2 * FRAMES * FRAMES * WIDTH
# Each form's instruction, and its multiply-adds.
FORMS = {"ARM sdot": ("sdot", 16), "ARM i8mm": ("smmla", 32)}
CPUS = {
    "neoverse-n1": ["ARM sdot"],
    "neoverse-n2": list(FORMS),
    "neoverse-v1": list(FORMS),
    "neoverse-v2": list(FORMS),
}


def assembly_of(isa: InstructionSet, cpu: str) -> list[str]:
    machine = binding.Target.from_triple(TRIPLE).create_target_machine(cpu, opt=3)
    module = lone_tile(isa, adds=True)
    module.triple = TRIPLE
    builder = binding.create_pass_builder(machine, binding.create_pipeline_tuning_options(3))
    builder.getModulePassManager().run(module, builder)
    return [line.strip() for line in machine.emit_assembly(module).splitlines()]


def loops_of(lines: list[str]) -> list[list[str]]:
    """The body of each loop, the shortest first."""
    labels = {line[:-1]: at for at, line in enumerate(lines) if line.endswith(":")}
    ends = ((labels.get(line.split()[-1], at), at) for at, line in enumerate(lines) if line)
    return sorted((lines[first : last + 1] for first, last in ends if first < last), key=len)


def one_pass(isa: InstructionSet, cpu: str) -> list[str]:
    """All the instructions that are run for one register's worth of sums, and their scaling."""
    loops, (instruction, products) = loops_of(assembly_of(isa, cpu)), FORMS[isa.name]
    inner = next(loop for loop in loops if count(instruction, loop))
    outer = next(loop for loop in loops if count(instruction, loop) and count("scvtf", loop))
    turns = count("scvtf", outer) * isa.words * 64 // products // count(instruction, inner)
    return [line for line in outer + inner * (turns - 1) if line and line[0] != "."]


def count(instruction: str, lines: list[str]) -> int:
    return sum(line.split()[:1] == [instruction] for line in lines)


def cycles(lines: list[str], cpu: str) -> float:
    command = *(sys.argv[1:] or ["llvm-mca"]), f"-mtriple={TRIPLE}", f"-mcpu={cpu}"
    report = subprocess.run(
        [*command, "-iterations=20"], input="\n".join(lines), text=True, capture_output=True
    )
    found = re.search(r"Total Cycles: +(\d+)", report.stdout)
    return int(found[1]) / 20 if found else sys.exit(report.stderr)


def at_peak(instruction: str, operands: str, cpu: str) -> float:
    """The cycles of one instruction, where none waits for another."""
    lines = [f"{instruction} v{at}.4s, v30.{operands}, v31.{operands}" for at in range(24)] * 10
    return cycles(lines, cpu) / len(lines)


def main() -> None:
    """ONNX Runtime's bound: bare dot products for its linear layers, and floats for attention."""
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    heading("CPU", "Form", "Instructions, billions", "Cycles, billions", "ONNX Runtime's, at least")
    for cpu, names in CPUS.items():
        for isa in (isa for isa in reversed(INSTRUCTION_SETS) if isa.name in names):
            lines, (instruction, products) = one_pass(isa, cpu), FORMS[isa.name]
            passes = (LINEAR + ATTENTION) / (count(instruction, lines) * products) / 1e9
            linear = LINEAR / products * at_peak(instruction, "16b", cpu)
            least = (linear + ATTENTION / 4 * at_peak("fmla", "4s", cpu)) / 1e9
            row(cpu, instruction, passes * len(lines), passes * cycles(lines, cpu), least)


if __name__ == "__main__":
    main()
