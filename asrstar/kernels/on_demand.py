"""Modules that only compiling needs. Each is imported when one of its names is first used."""

import importlib
from typing import Any


class _OnDemand:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # a tool that looks through every module asks for these
            raise AttributeError(name)
        return getattr(importlib.import_module(self._module), name)


types = _OnDemand("numba.core.types")
cgutils = _OnDemand("numba.core.cgutils")
compiling = _OnDemand("asrstar.kernels.compiling")
dispatchers = _OnDemand("asrstar.kernels.dispatchers")
lane_types = _OnDemand("asrstar.kernels.lane_types")
