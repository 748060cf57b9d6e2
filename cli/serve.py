"""`asrstar serve`"""

import contextlib
import importlib.util
from typing import Any

import click

from asrstar.errors import AsrstarError
from asrstar.server.policy import DEFAULT_MEGABYTES, Limits, Policy

from . import completion, options

_THIS_MACHINE = "127.0.0.1"


def _address(_: click.Context, __: click.Parameter, given: str | None) -> tuple[str, int] | None:
    if given is None:
        return None
    host, _colon, port = given.removeprefix("tcp://").rpartition(":")
    if not (port.isdecimal() and len(port) <= 5 and int(port) <= 65535):
        raise click.BadParameter("Give a port such as 10300, or 0.0.0.0:10300 for other machines.")
    return host.strip("[]") or _THIS_MACHINE, int(port)


def _limit(name: str, description: str) -> Any:
    return click.option(
        f"--{name.replace('_', '-')}",
        type=click.IntRange(1),
        default=getattr(Limits, name),
        show_default=True,
        metavar="N",
        help=description,
    )


@click.command(epilog="Example:  asrstar serve --model whisper-small --model en-neural")
@click.option("--port", type=click.IntRange(0, 65535), default=2700, show_default=True, metavar="N")
@click.option("--host", default=_THIS_MACHINE, show_default=True, metavar="ADDRESS")
@click.option(
    "--model",
    "models",
    multiple=True,
    metavar="NAME|DIR",
    shell_complete=completion.models,
    help="Repeatable. Default: whisper-base for uploads, en-neural for sockets.",
)
@click.option(
    "--wyoming",
    callback=_address,
    metavar="[HOST:]PORT",
    help=f"Also serve Home Assistant, with no key. HOST is {_THIS_MACHINE} unless given here.",
)
@options.hotwords
@click.option("--grammar", type=options.FILE, help="The commands that en-neural is to hear.")
@click.option(
    "--api-key",
    envvar="ASRSTAR_API_KEY",
    metavar="KEY",
    help="Clients must send it. Or set ASRSTAR_API_KEY.",
)
@click.option(
    "--allow-origin", multiple=True, metavar="ORIGIN", help="A site whose pages may call."
)
@click.option(
    "--allow-host", multiple=True, metavar="NAME", help="A name that this server goes by."
)
@_limit("max_megabytes", f"Of an upload. Default: {DEFAULT_MEGABYTES}, and more for /asr.")
@_limit("max_seconds", "Of an upload's audio.")
@_limit("max_queue", "Uploads in hand at once.")
@_limit("max_sockets", "Open at once.")
@_limit("idle_seconds", "That a client may send nothing.")
@options.settings
@options.device
@options.jobs
def serve(
    port: int,
    host: str,
    models: tuple[str, ...],
    wyoming: tuple[str, int] | None,
    hotword_file: str | None,
    grammar: str | None,
    api_key: str | None,
    allow_origin: tuple[str, ...],
    allow_host: tuple[str, ...],
    jobs: int | None,
    **given: Any,
) -> None:
    """Serve OpenAI's APIs, Vosk, Home Assistant, Bazarr and a web page."""
    needed: tuple[str, ...] = ("starlette", "uvicorn", "websockets", "python_multipart")
    needed += ("wyoming",) * bool(wyoming)
    if not all(map(importlib.util.find_spec, needed)):
        raise AsrstarError("The server needs more packages. Run `pip install 'asrstar[server]'`.")
    if api_key is not None and not api_key.strip():
        raise click.UsageError("--api-key is empty. Give a key, or leave the option out.")

    from asrstar.batch.workers import all_cores
    from asrstar.server.models import Models
    from asrstar.server.running import bound_socket, run_server

    from .recognition import recognizer_options

    own = {name: given.pop(name) for name in ("preset", "config", "device", "hotwords")}
    shared = recognizer_options(own, hotword_file)
    policy = Policy(api_key, allow_origin, (host, *allow_host), Limits(**given))
    with contextlib.ExitStack() as ports:
        listener = ports.enter_context(bound_socket(host, port))
        second = ports.enter_context(bound_socket(*wyoming, "--wyoming")) if wyoming else None
        run_server(listener, Models(models, shared, grammar), policy, jobs or all_cores(), second)
