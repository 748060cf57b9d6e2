"""What every command gets: --quiet and --verbose, and the checks of its saved flags."""

import functools
import os
from collections.abc import Callable
from typing import Any

import click

from asrstar.errors import bad_file

from .saved_flags import defaults_path, give_way_to_typed, long_flags
from .verbosity import verbosity_options


@functools.cache
def with_common_flags(command: click.Command) -> click.Command:
    """The same command, or group of them, with the flags that all commands take."""
    if isinstance(command, click.Group):
        for member in command.commands.values():
            with_common_flags(member)
    elif command.callback:
        command.params += verbosity_options()
        command.callback = _checking_flags(command.callback)
    return command


def _checking_flags(callback: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(callback)
    def checked(**values: Any) -> Any:
        context = click.get_current_context()
        if context.default_map:
            give_way_to_typed(context, values)
        if os.path.isfile(values.get("config") or ""):
            _refuse_flags_in_config(context, values["config"])
        return callback(**values)

    return checked


def _refuse_flags_in_config(context: click.Context, path: str) -> None:
    """--config holds the search's settings, and users take it for a file of flags."""
    from asrstar.settings.reading import UnknownKey, read_config

    try:
        read_config(path)
    except UnknownKey as error:
        table = context.command_path.partition(" ")[2].replace(" ", ".")
        if error.key.replace("_", "-") in long_flags(context.command):
            problem = f'"{error.key}" is a flag, and no setting.'
        elif error.key == table:
            problem = f"[{table}] is a table of flags, and not of settings."
        else:
            raise
        cure = f"Save flags under [{table}] in {defaults_path() or 'defaults.toml'}."
        raise bad_file(path, f"{problem} {cure}") from None
