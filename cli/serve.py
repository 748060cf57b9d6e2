"""`asrstar serve`"""

import importlib.util
from typing import Any

import click

from asrstar.errors import AsrstarError
from asrstar.server.policy import Limits, Policy

from . import options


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
@click.option("--host", default="127.0.0.1", show_default=True, metavar="ADDRESS")
@click.option(
    "--model",
    "models",
    multiple=True,
    metavar="NAME|DIR",
    help="Repeatable. Default: whisper-base for uploads, en-neural for sockets.",
)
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
@_limit("max_megabytes", "Of an upload.")
@_limit("max_seconds", "Of an upload's audio.")
@_limit("max_queue", "Uploads in hand at once.")
@_limit("max_sockets", "Open at once.")
@_limit("idle_seconds", "That a client may send nothing.")
@options.preset
@options.config
@options.device
@options.jobs
def serve(
    port: int,
    host: str,
    models: tuple[str, ...],
    api_key: str | None,
    allow_origin: tuple[str, ...],
    allow_host: tuple[str, ...],
    jobs: int | None,
    **given: Any,
) -> None:
    """Serve OpenAI's audio API, Vosk's WebSocket protocol and a web page, on one port."""
    needed = ("starlette", "uvicorn", "websockets", "python_multipart")
    if not all(map(importlib.util.find_spec, needed)):
        raise AsrstarError("The server needs more packages. Run `pip install 'asrstar[server]'`.")
    if api_key is not None and not api_key.strip():
        raise click.UsageError("--api-key is empty. Give a key, or leave the option out.")

    from asrstar.batch.workers import all_cores
    from asrstar.server.app import bound_socket, run_server
    from asrstar.server.models import Models
    from asrstar.settings.options import Options

    shared = Options(**{name: given.pop(name) for name in ("preset", "config", "device")})
    policy = Policy(api_key, allow_origin, (host, *allow_host), Limits(**given))
    with bound_socket(host, port) as listener:
        run_server(listener, Models(models, shared), policy, jobs or all_cores())
