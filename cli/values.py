"""Kinds of value that flags take."""

import re
from typing import Any

import click
from click.shell_completion import CompletionItem

from asrstar.errors import excerpt, log
from asrstar.output.formats import FORMATS

_TIME = re.compile(r"(?:(?:(\d{1,5}):)?(\d{1,7}):)?(\d{1,9}(?:[.,]\d*)?|\.\d+)", re.ASCII)


class Time(click.ParamType):
    """A time in seconds, written as a number or as [H:]MM:SS[.mmm]."""

    name = "time"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        if found := _TIME.fullmatch(str(value).strip()):
            hours, minutes, seconds = (float(x.replace(",", ".")) for x in found.groups("0"))
            if not ((found[1] and minutes >= 60) or (found[2] and seconds >= 60)):
                return round(3600 * hours + 60 * minutes + seconds, 6)
        cure = "Give seconds, or 1:30, or 1:02:03.5."
        raise click.BadParameter(f"{excerpt(str(value))} is no time. {cure}", ctx, param)


class Formats(click.ParamType):
    """Names of formats, with commas between. Help offers only those that a command takes."""

    name = "format"
    choices = tuple(FORMATS)

    def __init__(self, offered: tuple[str, ...], several: bool) -> None:
        self._offered, self._several = offered, several

    def get_metavar(self, param: click.Parameter, ctx: click.Context) -> str:
        return f"[{'|'.join(self._offered)}]"

    def shell_complete(
        self, ctx: click.Context, param: click.Parameter, incomplete: str
    ) -> list[CompletionItem]:
        done = incomplete[: incomplete.rfind(",") + 1]
        whole = (done + name for name in self._offered)
        return [CompletionItem(one) for one in whole if one.startswith(incomplete)]

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        names = dict.fromkeys(name.strip() for name in value.lower().rstrip(", ").split(","))
        for name in names:
            if name not in FORMATS:
                self.fail(f"{excerpt(name)} is not one of {', '.join(self._offered)}.")
        if len(names) > 1 and not self._several:
            self.fail("this command writes one format at a time.")
        return ",".join(names)


def last_given(_: click.Context, option: click.Parameter, given: tuple[str, ...]) -> str | None:
    """The callback of a flag that counts only once."""
    if unused := [value for value in dict.fromkeys(given) if value != given[-1]]:
        log.warning(
            "%s is given more than once, and only the last counts: %s will not be written. "
            "For several formats, use --format srt,txt -o DIR/.",
            option.opts[0],
            ", ".join(unused),
        )
    return given[-1] if given else None
