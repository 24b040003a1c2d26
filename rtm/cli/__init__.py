"""The command line: the only part of rtm that prints or exits."""

from __future__ import annotations

import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import Any, NamedTuple, NoReturn

import click

from rtm.cli.console import DONE, TROUBLE, say, say_error
from rtm.cli.declaring import ARGUMENTS, Command
from rtm.cli.shells import speak_unicode
from rtm.errors import Error
from rtm.version import __version__


class _CommandEntry(NamedTuple):
    module: str
    """It is imported only when needed, so the 1985 programmes never wait for numpy."""
    purpose: str


GROUPS = {
    "Make figures add up": {
        "reconcile": _CommandEntry(
            "reconcile", "Fit a table to its margins, or accounts to their rules."
        ),
        "weight": _CommandEntry("weight", "Weight survey records to known totals."),
        "benchmark": _CommandEntry(
            "benchmark", "Fit time series to annual figures, without steps."
        ),
        "check": _CommandEntry("check", "Say whether a table can be reconciled and, if not, why."),
    },
    "Look at files": {
        "inspect": _CommandEntry("inspect", "Show how a file is read."),
        "convert": _CommandEntry("convert", "Write a table in another format or layout."),
        "diff": _CommandEntry("diff", "Compare two tables, listings or folders."),
    },
    "The SAS programmes of 1985": {
        "exact": _CommandEntry("programmes", "Run the one for exact margins on rtmdat files."),
        "estimated": _CommandEntry("programmes", "Run the one for estimated margins."),
        "run": _CommandEntry("programmes", "Run whichever each file calls for."),
    },
    "Small areas": {
        "shrink": _CommandEntry("shrink", "Make a start for each area from a thin sample."),
        "score": _CommandEntry("score", "Measure how near an estimate is to the truth."),
    },
}
MODULE_OF_COMMAND = {name: each.module for group in GROUPS.values() for name, each in group.items()}

# A shell reports the end by a signal as 128 plus its number, and so do we.
BY_SIGNAL = 128
INTERRUPTED = BY_SIGNAL + 2
CLOSED_PIPE = BY_SIGNAL + 13

THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class _Commands(Command, click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(MODULE_OF_COMMAND)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in MODULE_OF_COMMAND:
            return None
        module = import_module(f"rtm.cli.{MODULE_OF_COMMAND[cmd_name]}")
        command: click.Command = getattr(module, cmd_name)
        return command

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, MODULE_OF_COMMAND))
        for heading, group in GROUPS.items():
            with formatter.section(heading):
                formatter.write_dl(
                    [(name.ljust(width), each.purpose) for name, each in group.items()]
                )
        super().format_options(ctx, formatter)

    def make_context(self, *arguments: Any, **settings: Any) -> click.Context:
        try:
            return super().make_context(*arguments, **settings)
        except BrokenPipeError:  # under the help
            raise click.exceptions.Exit(CLOSED_PIPE) from None

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta[ARGUMENTS] = list(args)
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> object:
        # Caught here, because click would turn both into exit 1, which means "no".
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            return CLOSED_PIPE
        except KeyboardInterrupt as interruption:
            _say_notes(interruption)
            return interruption.args[0] if interruption.args else INTERRUPTED


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="rtm exact rtmdat",
)
@click.version_option(__version__, message="rtm %(version)s")
def rtm() -> None:
    """Reconcile a table with its margins: find the nearest table that adds up.

    `rtm COMMAND --help` has each command's options.

    Exit status: 0 done and verified; 1 the answer is no; 2 wrong usage or a bad file.
    """


def exit_status(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and turn every way that it can end into a message and a status."""
    speak_unicode()
    try:
        return int(
            rtm.main(arguments, "rtm", standalone_mode=False, windows_expand_args=False) or DONE
        )
    except click.exceptions.NoArgsIsHelpError as error:
        with suppress(OSError):
            error.show()
        return TROUBLE
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "rtm"
        say("error", f"{error.format_message().rstrip('.')}; see `{command} --help`")
        return TROUBLE
    except click.Abort:
        return INTERRUPTED
    except Error as error:
        status = say_error(error)
        _say_notes(error)
        return status
    except OSError as error:  # our own writing names its failures, so this is the help's
        say("error", f"{error.filename or 'standard output'}: {error.strerror}")
        return TROUBLE
    except MemoryError as error:
        say("error", "out of memory; split the input, or use a larger machine")
        _say_notes(error)
        return TROUBLE


def _say_notes(error: BaseException) -> None:
    """Print what was added to an exception on its way up, such as that an output is incomplete."""
    for note in getattr(error, "__notes__", ()):
        say("error", note)


def _clean_up_on_termination() -> None:
    """Make SIGTERM and SIGHUP unwind the stack as Ctrl-C does, unless the caller ignores them."""

    def interrupt(number: int, _frame: object) -> NoReturn:
        raise KeyboardInterrupt(BY_SIGNAL + number)

    for name in ("SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)  # Windows has no SIGHUP
        if number is not None and signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, interrupt)


def main() -> NoReturn:
    # Threads in the BLAS can change the last bits of a sum, and the output must not vary.
    for variable in THREAD_VARIABLES:
        os.environ.setdefault(variable, "1")
    _clean_up_on_termination()

    status = exit_status()
    if status > BY_SIGNAL:
        os._exit(status)  # all is cleaned up, but an interrupted solver may still be running
    _drop_what_cannot_be_written()
    sys.exit(status)


def _drop_what_cannot_be_written() -> None:
    """Python would try once more to flush a stream that has failed, and change the status."""
    for stream in filter(None, [sys.stdout, sys.stderr]):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
