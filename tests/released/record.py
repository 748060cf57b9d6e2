"""Record a release: `python tests/released/record.py FOLDER`, with that release installed.

It needs the server extra and whisper-base. Name the folder after the release's commit. The work is
done in a temporary folder with relative paths, so that the files name nothing of the machine.
"""

import dataclasses
import json
import os
import re
import shutil
import sys
import tempfile
from pathlib import Path

sys.path.append(str(Path(__file__).parent.parent))

import numpy as np
import soundfile
import surface
from helpers import SAID, output, result_of, start, written
from whistles import LEXICON, whistle

from asrstar.models.lexical.neural import head
from asrstar.settings import classes, reading
from asrstar.training import recipe
from asrstar.training.hybrid import fitting

EXAMPLE = Path("example.flac")
RESULTS = ("decode", "align", "channels", "transcribe", "transcribe-speakers", "transcribe-recheck")
# A config file that sets every key gives the same score for as long as the keys mean the same.
TURNED = {"language_weight": 9, "word_score": -3, "silence_score": -5, "duration_weight": 0.5}


def record_files(release, work):
    text = written(work / "text", f"{SAID}\nthe sun played in the garden\n")
    output("lm", "train", text, "-o", release / "text.arpa")
    output("lm", "train", text, "--method", "paul-interpolated", "-o", release / "paul.lm")
    spoken = "THE DH AH,CHILDREN CH IH L D R AH N,PLAYED P L EY D,IN IH N,GARDEN G AA R D AH N,"
    spoken += "UNTIL AH N T IH L,SUN S AH N,WENT W EH N T,DOWN D AW N"
    words = written(work / "words.dict", spoken.replace(",", "\n"))
    output("build-graph", words, "-o", release / "words.graph")
    own = ("--graph", release / "words.graph", "--lm", release / "text.arpa")
    output("decode", EXAMPLE, *own, "-o", release / "example.slf")
    output("decode", EXAMPLE, "-o", f"{release}/results/")
    batch = ("decode", surface.archive(work), "--jobs", 1)
    output(*batch, "-o", f"{release}/archive/", "--report", release / "report.csv")
    output(*batch, "-o", f"{release}/tree/", "--tree")
    for name in RESULTS:
        command = surface.result_command(name, work)
        output(*command, "-o", release / "json" / f"{name}.json")
    return own


def record_models(release, work):
    random = np.random.default_rng(0)
    for number in range(40):
        words = random.choice(list(LEXICON), 5)
        written(work / "train" / f"{number}.txt", " ".join(words))
        soundfile.write(work / "train" / f"{number}.wav", whistle(words, random), 8000)
    lexicon = written(work / "lexicon", "".join(f"{w} {p}\n" for w, p in LEXICON.items()))
    training = ("train", work / "train", "--lexicon", lexicon, "--sample-rate", 8000, "-j", 1)
    output(*training, "-o", release / "whistles")
    recipe._FRAMES_FOR_A_NETWORK = 1000  # and a narrow one, which takes little room here
    fitting._PATCH_UNITS = fitting._BAND_UNITS = fitting._STREAM = fitting._HIDDEN = 16
    fitting._BLOCKS = 1
    output(*training, "-o", release / "whistles-network")
    # A trained head takes megabytes. This one is as narrow as can be, and hears only pauses.
    shipped = head.read_head(head.SHIPPED)
    features, outputs = (
        len(shipped.weights["mean"]),
        head.output_count(shipped.phones, shipped.letters),
    )
    shapes = head.weight_shapes(features, 2, 1, outputs) | {"mean": features}
    weights = {name: np.zeros(shape) for name, shape in shapes.items()}
    weights["out.bias"].reshape(2, -1)[:, [0, 1 + 2 * len(shipped.phones), -1]] = 20
    weights["deviation"] = np.ones(features)
    head.write_head(dataclasses.replace(shipped, weights=weights), release / "silent-head")


def recorded_replies():
    with start("serve", "--port", 0, "--model", "en-us", text=True) as child:
        try:
            found = (re.search(r"Serving http://(\S+)", line) for line in child.stderr)
            return surface.server_replies(next(filter(None, found))[1])
        finally:
            child.terminate()


def record_surface(own, work):
    import asrstar

    calls = ["Recognizer", "Word", "Result", "Segment"]
    for name in sorted({*asrstar.__all__, "Session"} - {"AsrstarError", "__version__"}):
        members = vars(surface.public(name)).items()
        is_field = getattr(surface.public(name), "__dataclass_fields__", ()).__contains__
        calls += (f"{name}.{x}" for x, _ in members if x[0] != "_" and not is_field(x))
    keys = {key.name: key for kind in classes.CLASSES for key in dataclasses.fields(kind)}
    defaults = dict(reading.load_settings().values)
    scores = {}
    for key, value in TURNED.items():
        config = written(work / "config.toml", surface.as_toml(defaults | {key: value}))
        scores[key] = [value, result_of("decode", EXAMPLE, *own, "--config", config)["score"]]
    outputs = (*RESULTS, "convert", "find", "score", "score --per-speaker --alignment")
    return {
        "commands": {name: surface.flags_of(name) for name in surface.command_names()},
        "python": {name: surface.arguments_of(name) for name in calls},
        "json": {x: sorted(surface.fields_of(surface.json_output(x, work))) for x in outputs},
        "server": recorded_replies(),
        "config": {
            "tables": list(reading.MODES),
            "defaults": defaults,
            "ranges": {
                name: list(map(key.type, key.metadata["range"])) for name, key in keys.items()
            },
            "scores": scores,
        },
    }


def write_surface(recorded, path):
    """A line for each command, call, output and reply."""
    parts = (
        f'"{title}": {{\n'
        + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in part.items())
        for title, part in recorded.items()
    )
    path.write_text("{" + "\n},\n".join(parts) + "\n}}\n")


if __name__ == "__main__":
    target, release, work = Path(sys.argv[1]).absolute(), Path("release"), Path()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)  # so that no command finds this checkout in place of the release
        for ending in (".flac", ".txt"):
            shutil.copy(surface.EXAMPLE.with_suffix(ending), work)
        surface.EXAMPLE = EXAMPLE
        own = record_files(release, work)
        record_models(release, work)
        write_surface(record_surface(own, work), release / "surface.json")
        shutil.copytree(release, target, ignore=shutil.ignore_patterns("lock", "*.lock"))
