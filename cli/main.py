"""`asrstar`: finds the command, and turns bad input into one line and an exit status."""

import atexit
import contextlib
import errno
import gc
import importlib
import io
import os
import sys
from typing import Any

import click

from asrstar.errors import AsrstarError
from asrstar.storage import waiting

from .common import with_common_flags
from .process import cleaning_up_when_ended, keep_freed_memory, stand_in_for_closed_streams
from .progress import spinner
from .saved_flags import saved_flags
from .verbosity import show_messages

INTERRUPTED = 130  # the exit status after Ctrl-C
COMMANDS = (
    "transcribe",
    "decode",
    "align",
    "convert",
    "find",
    "glossary",
    "listen",
    "serve",
    "score",
    "rescore",
    "lm",
    "train",
    "adapt",
    "build-graph",
    "features",
    "download",
    "cache",
)
_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        # The matrices are small: BLAS threads would only spin on cores that --jobs did not give.
        os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
        name = cmd_name.replace("-", "_")
        command: click.Command = getattr(importlib.import_module(f".{name}", __package__), name)
        return with_common_flags(command)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Each with its whole first sentence, which Click would cut to one line."""
        commands = ((name, self.get_command(ctx, name)) for name in COMMANDS)
        with formatter.section("Commands"):
            formatter.write_dl([(name, x.get_short_help_str(1000)) for name, x in commands if x])

    def main(self, *given: Any, **named: Any) -> Any:
        stand_in_for_closed_streams()
        return super().main(*given, **named)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with cleaning_up_when_ended():
                return super().invoke(ctx)
        except AsrstarError as error:
            raise click.ClickException(str(error)) from None
        except KeyboardInterrupt:
            sys.exit(INTERRUPTED)
        except MemoryError:
            raise click.ClickException(
                "Out of memory. Use smaller inputs or fewer --jobs."
            ) from None
        except OSError as error:
            place = error.filename or "standard output"
            if not error.filename:
                _drop_output()
            if _is_closed_pipe(error):
                return None
            raise click.ClickException(f"{place}: {error.strerror or error}.") from None


def _is_closed_pipe(error: OSError) -> bool:
    """Whether the reader of our output has left, which Windows calls an invalid argument."""
    if sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename:
        return True
    return isinstance(error, BrokenPipeError)


def _drop_output() -> None:
    """Python flushes once more as it exits, and would complain of the same fault."""
    with contextlib.suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Example:  asrstar transcribe talk.mp3",
)
@click.version_option(package_name="asrstar", prog_name="asrstar")
@click.pass_context
def main(context: click.Context) -> None:
    """Offline speech recognition by A* search."""
    # Imports make many objects and no garbage. Looking for it costs a tenth of a short run.
    gc.set_threshold(400_000)
    atexit.register(gc.freeze)
    keep_freed_memory()
    show_messages()
    waiting.shown = spinner
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="surrogateescape")
    context.default_map = saved_flags(context, main, context.invoked_subcommand or "")
