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


def spoken(text, start=0.0, **fields):
    """Words of 0.3 s each, with no pause between them."""
    from asrstar import Word

    times = [round(start + 0.3 * at, 2) for at in range(len(text.split()) + 1)]
    return [Word(*timed, **fields) for timed in zip(text.split(), times, times[1:])]


def rendered(form, words, name="a", gaps=None, **layout):
    """What a writer makes of these words."""
    from asrstar.output.document import Document
    from asrstar.output.formats import FORMATS
    from asrstar.output.layout import Layout
    from asrstar.results import Result
    from asrstar.transcript import main_language

    end = max((word.end or 0 for word in words), default=0.0)

    def finish(said):
        return Result(said, end, 0.0, gaps=gaps, language=main_language(words))

    return "".join(FORMATS[form].write(Document(name, words, finish, layout=Layout(**layout))))
