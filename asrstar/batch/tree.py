"""For `--tree`: each recording's folder among the inputs, which a later run finds the same."""

import contextlib
import json
import os
from collections.abc import Sequence
from pathlib import Path

from asrstar.batch.owners import relative_path
from asrstar.corpus.recordings import Recording
from asrstar.errors import AsrstarError
from asrstar.storage.atomic import replacing
from asrstar.storage.stamps import STAMPS, locked

_VERSION = 1


def branches_of(recordings: Sequence[Recording], output: Path) -> list[Path]:
    """Each one's folder, from the deepest folder that holds all of the inputs.

    That root is noted in the output, and later inputs under it count from it too. Else a run over a
    part of an archive would put the same recordings in other places.
    """
    homes = [Path(os.path.abspath(one.audio)).parent for one in recordings]
    inputs = {os.path.abspath(one.root or home) for one, home in zip(recordings, homes)}
    note, base = output / STAMPS / "roots", Path(os.path.abspath(output))
    with locked(output):
        roots = [Path(os.path.normpath(base / root)) for root in _read(note)]
        if not all(any(map(home.is_relative_to, roots)) for home in set(homes)):
            roots.append(_common_folder(inputs))
            with contextlib.suppress(AsrstarError), replacing(note, "w") as file:
                noted = [relative_path(str(root), base) for root in roots]
                json.dump({"version": _VERSION, "roots": noted}, file)
    branches = {
        home: home.relative_to(next(filter(home.is_relative_to, roots))) for home in set(homes)
    }
    return [branches[home] for home in homes]


def _common_folder(folders: set[str]) -> Path:
    try:
        return Path(os.path.commonpath(list(folders)))
    except ValueError:
        raise AsrstarError("--tree needs its inputs on one drive. Run it for each.") from None


def _read(note: Path) -> list[str]:
    try:
        return list(map(str, json.loads(note.read_bytes())["roots"]))
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return []
