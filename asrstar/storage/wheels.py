"""Data files from a published wheel, fetched by pip from the user's own package index."""

import hashlib
import importlib.util
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import zipfile
from pathlib import Path
from typing import NamedTuple

from asrstar.errors import AsrstarError, excerpt


class Wheel(NamedTuple):
    """A wheel to take files from. It is never installed, so it need not be for this machine."""

    requirement: str
    python: str
    platform: str
    sha256: str


def unpack(wheel: Wheel, inside: str, folder: Path) -> None:
    """Makes `folder` of the wheel's folder `inside`, whole or not at all."""
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as work:
            with zipfile.ZipFile(_downloaded(wheel, Path(work))) as archive:
                names = [name for name in archive.namelist() if name.startswith(f"{inside}/")]
                archive.extractall(work, names)
            (Path(work) / inside).rename(folder)
    except OSError as error:
        if not folder.is_dir():  # or else another process was first
            raise AsrstarError(f"{folder} cannot be written: {error.strerror}") from None


def _downloaded(wheel: Wheel, work: Path) -> Path:
    options = ["--no-deps", "--only-binary=:all:", "--no-input", "--retries=1", f"--dest={work}"]
    target = [f"--python-version={wheel.python}", f"--platform={wheel.platform}"]
    command = [*_pip(), "--disable-pip-version-check", "download", *options, *target]
    done = subprocess.run(
        [*command, wheel.requirement], stdin=subprocess.DEVNULL, capture_output=True
    )
    found = next(work.glob("*.whl"), None)
    if done.returncode or found is None:
        last = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise AsrstarError(f"pip says {excerpt(last, 80)}")
    if hashlib.sha256(found.read_bytes()).hexdigest() != wheel.sha256:
        raise AsrstarError(f"the index's {wheel.requirement} is not its makers' file")
    return found


def _pip() -> list[str]:
    """The command for pip. An environment made by uv has none, but Python brings its wheel."""
    python = [sys.executable, "-P"]  # which keeps the working folder's files from being imported
    if importlib.util.find_spec("pip"):
        return [*python, "-m", "pip"]
    if bundled := next(Path(sysconfig.get_path("stdlib")).glob("ensurepip/*/pip-*.whl"), None):
        return [*python, str(bundled / "pip")]
    if program := shutil.which("pip3") or shutil.which("pip"):
        return [program]
    raise AsrstarError("pip is not installed")
