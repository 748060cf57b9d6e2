import json
import os
import subprocess
import sys
from pathlib import Path

from click.testing import CliRunner

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("ASRSTAR_DATA") or ROOT.parent / "shared" / "data")
EXAMPLE = ROOT / "examples" / "example.flac"
SAID = "the children played in the garden until the sun went down"
COMMAND = [sys.executable, "-c", "from asrstar.cli.main import main; main(prog_name='asrstar')"]


def invoke(*arguments, stdin=None):
    from asrstar.cli.main import main

    return CliRunner().invoke(main, list(map(str, arguments)), stdin, catch_exceptions=False)


def output(*arguments):
    result = invoke(*arguments)
    assert result.exit_code == 0, result.stderr
    return result.stdout.strip()


def result_of(*arguments):
    return json.loads(output(*arguments, "--format", "json"))


def refusal(*arguments, status=1):
    """The one line that bad input gets."""
    result = invoke(*arguments)
    errors = [line for line in result.stderr.splitlines() if line.startswith("Error")]
    assert (result.exit_code, len(errors)) == (status, 1), result.stderr
    return errors[0]


def start(*arguments, **pipes):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | pipes
    return subprocess.Popen([*COMMAND, *map(str, arguments)], **pipes)


def written(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def manifest_of(recordings, path):
    rows = (f"{r.id}\t{r.audio}\t{r.speaker}\t{r.text}\n" for r in recordings)
    return written(path, "id\taudio\tspeaker\ttext\n" + "".join(rows))


def first_of(manifest, count, path, step=1):
    from asrstar.corpus.recordings import find_recordings

    return manifest_of(find_recordings([], manifest)[::step][:count], path)


def score(manifest, *options):
    heard = written(manifest.with_suffix(".heard"), output("decode", "--list", manifest, *options))
    return json.loads(output("score", manifest, heard, "--json"))
