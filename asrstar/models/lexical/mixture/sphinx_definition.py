"""A Sphinx model's `mdef` file, binary or text: which tied states each triphone has."""

from typing import NamedTuple

import numpy as np

from asrstar.acoustic.model import FIRST, LAST, MOST_PHONES, POSITIONS, STATES, Phones
from asrstar.kernels.types import Ints
from asrstar.storage.binary import BinaryReader

_TEXT_POSITIONS = {"i": 0, "b": FIRST, "e": LAST, "s": FIRST + LAST}
_ENTRY = np.dtype([("sequence", "<i4"), ("matrix", "<i4"), ("context", "u1", 4)])


class Definition(NamedTuple):
    """One row for each base phone, then one for each triphone."""

    phones: Phones
    contexts: Ints  # [triphone, (position, phone, left, right)]
    matrix: Ints  # [row]
    states: Ints  # [row, state]


def parse_definition(data: bytes) -> Definition:
    """Parse the bytes of an `mdef` file. What is not supported raises ValueError."""
    return _parse_binary(data) if data.startswith(b"BMDF") else _parse_text(data)


def _phones(names: list[str], fillers: list[bool], state_count: int) -> Phones:
    if state_count != STATES:
        raise ValueError(f"its phones have {state_count} states, and only {STATES} are supported")
    if "SIL" not in names or len(names) > MOST_PHONES:
        raise ValueError(f"it must have a phone SIL, and at most {MOST_PHONES} phones")
    silence = names.index("SIL")
    noises = (phone for phone, filler in enumerate(fillers) if filler and phone != silence)
    return Phones(tuple(names), silence, tuple(noises))


def _parse_binary(data: bytes) -> Definition:
    cursor = BinaryReader(data, 8)
    cursor.skip(cursor.integer())
    bases, rows, state_count, *_, tree_nodes, _ = (cursor.integer() for _ in range(10))
    names = [cursor.until(b"\0").decode() for _ in range(min(bases, MOST_PHONES + 1))]
    cursor.skip(-cursor.offset % 4 + 8 * tree_nodes)
    entries = cursor.array(_ENTRY, rows)
    phones = _phones(names, list(entries["context"][:bases, 0]), state_count)
    sequences = cursor.array("<u2", cursor.integer()).reshape(-1, STATES).astype(np.int32)
    contexts = entries["context"][bases:].astype(np.int32)
    return Definition(phones, contexts, entries["matrix"], sequences[entries["sequence"]])


def _parse_text(data: bytes) -> Definition:
    lines = (line.split() for line in data.decode().splitlines() if not line.startswith("#"))
    rows = [fields for fields in lines if len(fields) > 6]
    bases = [fields for fields in rows if fields[1] == "-"]
    names = [fields[0] for fields in bases]
    phones = _phones(names, [fields[4] == "filler" for fields in bases], len(rows[0]) - 7)
    number = {name: phone for phone, name in enumerate(names)}
    contexts = [
        [_TEXT_POSITIONS[fields[3]], *(number[name] for name in fields[:3])]
        for fields in rows[len(bases) :]
    ]
    numbers = np.array([[int(value) for value in fields[5:-1]] for fields in rows], np.int32)
    triphones = np.array(contexts, np.int32).reshape(-1, 4)
    return Definition(phones, triphones, numbers[:, 0], numbers[:, 1:])


def allophone_rows(definition: Definition) -> Ints:
    """[position, phone, left, right] gives the row of that triphone, or of the nearest one."""
    phones = definition.phones
    count = len(phones.names)
    base = np.arange(count)[None, :, None, None]
    if not len(definition.contexts):
        return base
    listed = np.full((POSITIONS, count, count, count), -1)
    listed[tuple(definition.contexts.T)] = count + np.arange(len(definition.contexts))
    rows = listed
    for position in range(POSITIONS):
        rows = np.where(rows < 0, listed[position], rows)
    plain = np.arange(count)
    plain[list(phones.noises)] = phones.silence
    silent = np.full(count, phones.silence)
    for position in range(POSITIONS):
        left = silent if position & FIRST else plain
        right = silent if position & LAST else plain
        for lefts, rights in ((plain, plain), (left, right)):
            nearest = rows[position][:, lefts][:, :, rights]
            rows[position] = np.where(rows[position] < 0, nearest, rows[position])
    return np.where(rows < 0, base, rows)
