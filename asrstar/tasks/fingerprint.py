"""A key that changes whenever a recognizer's results might. Making it loads no model."""

import importlib.metadata
import os
from dataclasses import replace
from pathlib import Path

from asrstar.settings import defaults
from asrstar.settings.options import Options
from asrstar.storage import cache

# Of the files in a model's folder. Those of Sphinx have no ending.
_MODEL_ENDINGS = {"", ".asrstar", ".dict", ".params", ".safetensors", ".onnx"}
_MODEL_NAMES = ("config.json", "tokenizer.json", "tokens.json", "vocab.json", "merges.txt")
_LARGEST_READ = 1 << 26  # bytes; of a larger file, the size and the time stand for the content


def fingerprint(options: Options) -> str:
    """A digest of the options, the version and all files that the options name.

    A model from the hub is known by its name: once it is on disk, it is never fetched again.
    """
    package = Path(__file__).parent.parent
    files = [*sorted(defaults.configs().glob("*.toml")), *sorted(package.rglob("*.asrstar"))]
    for path in map(Path, options.files()):
        files += filter(_is_of_a_model, sorted(path.iterdir())) if path.is_dir() else [path]
    if isinstance(options.tokens, str):
        files.append(Path(options.tokens).with_name("added_tokens.json"))
    if options.grammar and os.path.isfile(options.grammar):
        from asrstar.lm.grammar import grammar_files

        files += map(Path, grammar_files(options.grammar)[1:])
    keys = (_key(file) for file in files if file.exists() and not file.is_dir())
    version = importlib.metadata.version("asrstar")
    return cache.content_key(version, repr(replace(options, cores=1)), *keys)


def _is_of_a_model(path: Path) -> bool:
    return path.is_file() and (path.suffix in _MODEL_ENDINGS or path.name.endswith(_MODEL_NAMES))


def _key(path: Path) -> str:
    status = path.stat()
    if status.st_size > _LARGEST_READ:
        return repr((status.st_size, status.st_mtime_ns))
    return cache.file_key(path)
