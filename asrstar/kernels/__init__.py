"""How kernels are compiled and timed, their SIMD vectors and their array types."""
