"""The CPU that kernels are compiled for: this one, unless Numba's variables name another."""

import os

from llvmlite import binding

CPU = os.environ.get("NUMBA_CPU_NAME") or binding.get_host_cpu_name()


def _features() -> str:
    """The CPU's features as Numba will find them. Numba is too slow to import for this."""
    if "NUMBA_CPU_FEATURES" in os.environ or os.environ.get("NUMBA_CPU_NAME") == "generic":
        return os.environ.get("NUMBA_CPU_FEATURES", "")
    try:
        listed: str = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on every system
        return ""
    usual = "0" if binding.get_host_cpu_name() == "nocona" else "1"  # Numba distrusts AVX there
    uses_avx = os.environ.get("NUMBA_ENABLE_AVX", usual) != "0"
    return listed if uses_avx else listed.replace("+avx", "-avx")


FEATURES = _features()


def target_machine() -> binding.TargetMachine:
    """A new LLVM target machine for the CPU and its features."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(binding.get_process_triple())
    return target.create_target_machine(CPU, FEATURES, jit=True)
