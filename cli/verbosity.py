"""--quiet and --verbose, which every command takes, and the messages that they govern."""

import logging
import os
import time

import click

from asrstar.errors import log
from asrstar.kernels import timing

from . import progress

_LEVEL = "asrstar.level"  # a key of the context's `meta`
_LEAST_SECONDS = 0.005  # a stage that took less is not named


class _Messages(logging.Handler):
    _has_advised = False

    def emit(self, record: logging.LogRecord) -> None:
        if getattr(record, "kind", "") == "poor_fit":  # once is enough for a whole batch
            if self._has_advised:
                return
            self._has_advised = True
        label = "" if record.levelno <= logging.INFO else f"{record.levelname.capitalize()}: "
        if record.levelno < logging.INFO:
            from asrstar.batch.outcome import detail_line

            line = detail_line(record)
        else:
            line = label + record.getMessage()
        click.echo(progress.before_a_message() + line, err=True)


def show_messages(level: int = logging.INFO) -> None:
    """Send the package's log from this level up to standard error, a line for each message."""
    log.handlers, log.propagate = [_Messages(level)], False
    log.setLevel(min(level, logging.INFO))  # warnings that are not shown still go into reports
    progress.is_quiet = level > logging.INFO


def verbosity_options() -> list[click.Option]:
    """The two flags. Of both, the last one typed counts."""
    return [
        _option(["-q", "--quiet"], logging.ERROR, "Print only errors."),
        _option(["-v", "--verbose"], logging.DEBUG, "Tell of retries, and where the time went."),
    ]


def _option(names: list[str], level: int, help: str) -> click.Option:
    def choose(context: click.Context, option: click.Parameter, is_given: bool) -> None:
        source = context.get_parameter_source(option.name or "")
        is_saved = source is click.core.ParameterSource.DEFAULT_MAP
        if is_given and not (is_saved and _LEVEL in context.meta):
            context.meta[_LEVEL] = level
            show_messages(level)
            if level == logging.ERROR:
                os.environ["HF_HUB_DISABLE_PROGRESS_BARS"] = "1"
            else:
                timing.take()
                began = time.monotonic()
                context.call_on_close(lambda: _tell_times(time.monotonic() - began))

    return click.Option(
        names, is_flag=True, is_eager=True, expose_value=False, callback=choose, help=help
    )


def _tell_times(elapsed: float) -> None:
    longest_first = sorted(timing.take().items(), key=lambda pair: -pair[1])
    stages = [f"{name} {spent:.2f}" for name, spent in longest_first if spent >= _LEAST_SECONDS]
    by_stage = f" CPU seconds by stage: {', '.join(stages)}." if stages else ""
    log.debug("Took %.2f s.%s", elapsed, by_stage)
