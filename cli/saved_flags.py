"""The user's usual flags, from defaults.toml: a table for each command, a key for each flag."""

import difflib
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from asrstar.errors import AsrstarError, bad_file, excerpt

_LONGEST = 100_000  # characters
# A saved flag is dropped if one of these, with which it would not go, is on the command line.
_RIVALS = {
    "beside": ("output", "tree"),
    "tree": ("beside",),
    "output": ("beside",),
    "speakers": ("live", "nbest"),
}


def defaults_path() -> Path | None:
    """The file of saved flags, which need not exist. An empty ASRSTAR_DEFAULTS means none."""
    if (named := os.environ.get("ASRSTAR_DEFAULTS")) is not None:
        return Path(named).expanduser() if named else None
    import platformdirs

    return platformdirs.user_config_path("asrstar", appauthor=False) / "defaults.toml"


def saved_flags(context: click.Context, group: click.Group, name: str) -> dict[str, Any]:
    """Click's default map for one command of a group. A wrong key is refused with its line."""
    path = defaults_path()
    if path is None or not (os.path.exists(path) or "ASRSTAR_DEFAULTS" in os.environ):
        return {}
    import tomllib

    from asrstar.storage.text import read_text

    text = read_text(path, limit=_LONGEST)
    try:
        tables = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        cure = 'Write [transcribe], and under it lines such as model = "whisper-small".'
        raise bad_file(path, f"is not valid TOML: {error}. {cure}") from None
    return _File(path, text, context).of_group(group, tables, (), only=name)


def give_way_to_typed(context: click.Context, values: dict[str, Any]) -> None:
    """Take out of a command's values each saved flag that a typed one contradicts."""
    from asrstar.output.formats import format_of

    def is_from(source: ParameterSource, name: str) -> bool:
        return context.get_parameter_source(name) is source

    for name, rivals in _RIVALS.items():
        is_opposed = any(is_from(ParameterSource.COMMANDLINE, rival) for rival in rivals)
        if is_opposed and is_from(ParameterSource.DEFAULT_MAP, name):
            values[name] = False if values[name] is True else None
    has_typed_output = is_from(ParameterSource.COMMANDLINE, "output")
    if has_typed_output and is_from(ParameterSource.DEFAULT_MAP, "form"):
        named = format_of(Path(values["output"] or "").suffix)
        if named and values["form"] != named:  # -o talk.vtt names a format too
            values["form"] = named


def long_flags(command: click.Command) -> dict[str, click.Option]:
    """A command's options, by each of their long flags without the dashes before it."""
    options = (option for option in command.params if isinstance(option, click.Option))
    return {flag[2:]: option for option in options for flag in option.opts if flag[:2] == "--"}


@dataclass(frozen=True)
class _File:
    path: Path
    text: str
    context: click.Context

    def of_group(
        self, group: click.Group, tables: dict[str, Any], place: tuple[str, ...], only: str = ""
    ) -> dict[str, Any]:
        names, saved = group.list_commands(self.context), {}
        for key, table in tables.items():
            own = (*place, key)
            if not isinstance(table, dict):
                example = ".".join((*place, only or names[0]))
                raise self._wrong(own, f"belongs under a command's table, such as [{example}].")
            if key not in names:
                raise self._wrong(own, f"is no command. {_nearest(key, names)}")
            if only in ("", key):  # the other commands are not even imported
                command = group.get_command(self.context, key)
                if isinstance(command, click.Group):
                    saved[key] = self.of_group(command, table, own)
                elif command:
                    saved[key] = self._of_command(command, table, own)
        return saved

    def _of_command(
        self, command: click.Command, table: dict[str, Any], place: tuple[str, ...]
    ) -> dict[str, Any]:
        flags, saved = long_flags(command), {}
        for key, value in table.items():
            option = flags.get(key.lower().replace("_", "-").removeprefix("--"))
            if option is None:
                problem = f"is no flag of {' '.join(place)}. {_nearest(key, flags)}"
                raise self._wrong((*place, key), problem)
            try:
                saved[option.name or ""] = _as_typed(option, value, self.context)
            except click.BadParameter as error:
                raise self._wrong((*place, key), f"has a wrong value: {error.message}") from None
        return saved

    def _wrong(self, keys: Sequence[str], problem: str) -> AsrstarError:
        return bad_file(self.path, f"{excerpt(keys[-1])} {problem}", self._line_of(keys))

    def _line_of(self, keys: Sequence[str]) -> int:
        """Python's reader of TOML keeps no places, so each key is looked for after the last."""
        at = 0
        for key in keys:
            written = (
                rf"""^(?:[^#=\n]*[\[.]|[^#\n]*[{{,])?[ \t]*["']?{re.escape(key)}["']? *[=.\]]"""
            )
            found = re.compile(written, re.MULTILINE).search(self.text, at)
            at = found.start() if found else at
        return self.text.count("\n", 0, at) + 1


def _as_typed(option: click.Option, value: Any, context: click.Context) -> Any:
    """A TOML value as the command line would give it, once the option has accepted it."""
    if option.is_flag:
        if not isinstance(value, bool):
            raise click.BadParameter("Write true or false.")
        return value
    values = value if isinstance(value, list) else [value]
    if any(isinstance(one, bool | list | dict) for one in values):
        raise click.BadParameter("Write a text in quotes, or a number.")
    texts = list(map(str, values))
    if isinstance(option.type, click.Path) or (option.metavar or "").endswith("DIR"):
        texts = list(map(os.path.expanduser, texts))
    if option.name in ("form", "language") and texts:  # these take lists with commas
        texts = [",".join(texts)]
    if not option.multiple and len(texts) != 1:
        raise click.BadParameter("Give one value.")
    typed = texts if option.multiple else texts[0]
    option.process_value(context, typed)
    return typed


def _nearest(key: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(key, list(known), n=1)
    return f'Did you mean "{close[0]}"?' if close else "See --help."
