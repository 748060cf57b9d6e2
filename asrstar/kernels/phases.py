"""How several threads run one kernel: as phases, each of which waits for the one before.

Every member of a team (`team.py`) runs the same code, and all its work stands in loops like

    while take(member, count):
        first, stop = part_of(member)

The parts of all phases are numbered in one sequence, and a member draws a ticket for the next. So
there is no barrier at which all must arrive, and one member alone does everything.
"""

import ctypes
import functools
import sys
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from asrstar.kernels.jit import intrinsic, strict_inline
from asrstar.kernels.lanes import address_of
from asrstar.kernels.on_demand import types
from asrstar.kernels.types import Ints

_DRAWN, _FINISHED, _COMMON = 0, 16, 32  # places in `common`, a cache line or two apart
_TICKET, _EARLIER, _IS_WORKING, _FIRST, _STOP = range(5)  # places in `own`
_OWN = 32
_SPINS = 20_000  # looks at a counter, some 10 µs, before a waiting thread offers its core to others
_LONG = ir.IntType(64)


class Member(NamedTuple):
    """One thread's view of its team."""

    size: int  # of the team
    common: Ints  # how many tickets were drawn, and how many parts are finished
    own: Ints  # its ticket plus 1, or 0; the parts of earlier phases; and its current part
    give_way: int  # the address of the system's function that lets another thread run


def members_of_team(size: int) -> list[Member]:
    """The members of a new team, for one call of a kernel."""
    counters = np.zeros(_COMMON + size * _OWN, np.int64)
    starts, give_way = range(_COMMON, len(counters), _OWN), _give_way() if size > 1 else 0
    return [Member(size, counters[:_COMMON], counters[at : at + _OWN], give_way) for at in starts]


@functools.cache
def _give_way() -> int:
    if sys.platform == "win32":
        function = ctypes.windll.kernel32.SwitchToThread
    else:
        function = ctypes.CDLL(None).sched_yield
    return ctypes.cast(function, ctypes.c_void_p).value or 0


@strict_inline
def take(member: Member, count: int) -> bool:
    """Finish the member's last part, and take another of this phase's `count` items, if any."""
    own, parts = member.own, min(count, member.size)
    if own[_IS_WORKING]:
        _increment(member.common, (_FINISHED,))
        own[_IS_WORKING] = 0
    if own[_TICKET] == 0:
        own[_TICKET] = _increment(member.common, (_DRAWN,)) + 1
    part = own[_TICKET] - 1 - own[_EARLIER]
    if part >= parts:  # the ticket is for a later phase
        own[_EARLIER] += parts
        return False
    spins = 0
    while _read(member.common, (_FINISHED,)) < own[_EARLIER]:
        spins += 1
        if spins > _SPINS:
            _call(member.give_way)
    own[_TICKET], own[_IS_WORKING] = 0, 1
    own[_FIRST], own[_STOP] = part * count // parts, (part + 1) * count // parts
    return True


@strict_inline
def part_of(member: Member) -> tuple[int, int]:
    """The first item of the part that the member has taken, and the one after its last."""
    return member.own[_FIRST], member.own[_STOP]


@intrinsic
def _increment(_: Any, counters: Any, index: Any) -> Any:
    """Atomically adds 1, and gives the value before. What the thread wrote earlier is published."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        counter = address_of(context, builder, signature.args, given, _LONG)
        return builder.atomic_rmw("add", counter, _LONG(1), "acq_rel")

    return types.int64(counters, index), emit


@intrinsic
def _read(_: Any, counters: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        counter = address_of(context, builder, signature.args, given, _LONG)
        return builder.load_atomic(counter, "acquire", 8, typ=_LONG)

    return types.int64(counters, index), emit


@intrinsic
def _call(_: Any, address: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, given: Any) -> None:
        kind = ir.FunctionType(ir.IntType(32), [])
        builder.call(builder.inttoptr(given[0], kind.as_pointer()), [])

    return types.none(types.int64), emit
