"""Reading the presets and a user's settings, and deciding which value wins."""

import difflib
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeVar

from asrstar.errors import AsrstarError, bad_file, excerpt
from asrstar.settings import defaults
from asrstar.settings.classes import CLASSES, UNPRUNED
from asrstar.settings.options import PRESETS, Config
from asrstar.storage.paths import PathLike
from asrstar.storage.text import read_text

# A table of this name overrides the keys above it, for that kind of work.
_WORK = ("grammar", "two-pass", "word-stack", "live", "align")
_MODELS = ("ctc", "head")
MODES = (
    *_WORK,
    *_MODELS,
    "en-us",
    "ctc-default-lm",
    "ctc-pieces",
    *(f"{model}-{work}" for model in _MODELS for work in _WORK),
)
_KEYS = {setting.name: setting for kind in CLASSES for setting in fields(kind)}

Kind = TypeVar("Kind")


class UnknownKey(AsrstarError):
    """A user's settings have a key that no setting has."""

    key = ""


@dataclass(frozen=True)
class Settings:
    """Every key's value for one kind of work. Each part of the program takes only its own."""

    values: Mapping[str, Any]

    def of(self, kind: type[Kind]) -> Kind:
        """The values that one class of settings has fields for, as that class."""
        own = fields(kind)  # type: ignore[arg-type]
        return kind(**{setting.name: self.values[setting.name] for setting in own})

    def changed(self, **values: Any) -> "Settings":
        """A copy with other values for some keys."""
        return Settings({**self.values, **values})


def load_settings(
    preset: str = "default", config: Config = None, modes: Sequence[str] = ()
) -> Settings:
    """The defaults, overridden by a preset, then by both's tables for `modes`, then by `config`."""
    if preset not in PRESETS:
        raise AsrstarError(
            f"There is no preset {excerpt(preset)}. Use one of {', '.join(PRESETS)}."
        )
    ours = [_read(defaults.configs() / f"{name}.toml") for name in ("default", preset)]
    users = read_config(config)
    values: dict[str, Any] = {}
    for layers in (ours, [users]):
        for table in (*layers, *(layer.get(mode, {}) for mode in modes for layer in layers)):
            values |= {key: value for key, value in table.items() if key not in MODES}
    return Settings(values)


def read_config(config: Config) -> dict[str, Any]:
    """A user's settings, checked, from a TOML file or a mapping."""
    if isinstance(config, Mapping):
        return _checked(config, "config")
    return {} if config is None else _read(config)


def _read(path: PathLike) -> dict[str, Any]:
    try:
        return _checked(tomllib.loads(read_text(path, limit=100_000)), path)
    except (ValueError, RecursionError) as error:
        raise bad_file(
            path, f"is not valid TOML: {error}. Write lines such as beam = 90."
        ) from None


def _checked(table: Mapping[str, Any], source: PathLike, top: bool = True) -> dict[str, Any]:

    checked: dict[str, Any] = {}
    for written, value in table.items():
        key = written.lower()
        if top and key in MODES and isinstance(value, Mapping):
            checked[key] = _checked(value, source, top=False)
            continue
        if key not in _KEYS:
            close = difflib.get_close_matches(key, _KEYS, n=1)
            cure = f'Did you mean "{close[0]}"?' if close else f"The keys are {', '.join(_KEYS)}."
            unknown = UnknownKey(f"{source}: unknown key {excerpt(written)}. {cure}")
            unknown.key = key
            raise unknown
        kind: Any = _KEYS[key].type
        low, high = _KEYS[key].metadata["range"]
        value = high if value == float("inf") and high >= UNPRUNED else value
        fits = isinstance(value, int | kind) and isinstance(value, bool) == (kind is bool)
        if not fits or not low <= value <= high:
            number = f"a {'whole ' if kind is int else ''}number from {low:,} to {high:,.0f}"
            raise bad_file(source, f"{key} must be {'true or false' if kind is bool else number}.")
        checked[key] = kind(value)
    return checked
