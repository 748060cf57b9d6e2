"""The searches' settings. `configs/default.toml` explains each and gives its default."""

import difflib
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from asrstar import defaults
from asrstar.errors import AsrstarError, bad_file, excerpt
from asrstar.options import PRESETS, Config
from asrstar.storage.text import read_text
from asrstar.types import PathLike

# A table of this name overrides the keys above it, for that kind of work.
_WORK = ("grammar", "two-pass", "word-stack", "live", "align")
MODES = (*_WORK, "ctc", "ctc-default-lm", *(f"ctc-{work}" for work in _WORK))
UNPRUNED = 1e6  # the widest beam


def _within(low: float, high: float) -> Any:
    return field(metadata={"range": (low, high)})


@dataclass(frozen=True)
class Settings:
    language_weight: float = _within(0, 100)
    word_score: float = _within(-1000, 1000)
    silence_score: float = _within(-1000, 0)
    noise_score: float = _within(-1000, 0)
    duration_weight: float = _within(0, 100)
    sentence_breaks: bool = _within(0, 1)
    span: int = _within(1, 4000)
    lookahead: int = _within(12, 4000)
    heuristic_weight: float = _within(0, 100)
    point_scores: bool = _within(0, 1)
    block_advance: int = _within(1, 4000)
    beam: float = _within(1, UNPRUNED)
    max_expansions: int = _within(1, 10**12)
    beam_slack: float = _within(1, UNPRUNED)
    endpoints: int = _within(1, 256)
    endpoint_beam: float = _within(0, UNPRUNED)
    stack_size: int = _within(1000, 2_000_000)
    carried: int = _within(1, 2_000_000)
    pause_frames: int = _within(0, 4000)
    patience: int = _within(1, 10**8)
    keep_histories: bool = _within(0, 1)
    graph_beam: float = _within(0, UNPRUNED)
    posterior_scale: float = _within(0.001, 10)
    confidence_slope: float = _within(0, 10)
    confidence_offset: float = _within(-10, 10)
    mismatch: float = _within(0.01, 1000)
    hotword_score: float = _within(-30, 0)
    spelling_score: float = _within(-1000, 0)
    emission_seconds: float = _within(0.001, 1)
    fast_match_beam: float = _within(1, UNPRUNED)
    diphones: bool = _within(0, 1)
    lm_timeout: float = _within(0.1, 86_400)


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
    return Settings(**values)


def read_config(config: Config) -> dict[str, Any]:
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
    known = {setting.name: setting for setting in fields(Settings)}
    checked: dict[str, Any] = {}
    for written, value in table.items():
        key = written.lower()
        if top and key in MODES and isinstance(value, Mapping):
            checked[key] = _checked(value, source, top=False)
            continue
        if key not in known:
            close = difflib.get_close_matches(key, known, n=1)
            cure = f'Did you mean "{close[0]}"?' if close else f"The keys are {', '.join(known)}."
            raise bad_file(source, f"unknown key {excerpt(written)}. {cure}")
        kind: Any = known[key].type
        low, high = known[key].metadata["range"]
        value = high if value == float("inf") and high >= UNPRUNED else value
        fits = isinstance(value, int | kind) and isinstance(value, bool) == (kind is bool)
        if not fits or not low <= value <= high:
            number = f"a {'whole ' if kind is int else ''}number from {low:,} to {high:,.0f}"
            raise bad_file(source, f"{key} must be {'true or false' if kind is bool else number}.")
        checked[key] = kind(value)
    return checked
