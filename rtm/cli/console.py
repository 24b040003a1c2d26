"""What the commands say on standard error, and the exit statuses."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress

from rtm.cli.option_spelling import spell_option
from rtm.errors import AuditError, DoubtError, Error, InputError
from rtm.messages.notices import Level, Notices
from rtm.messages.prose import counted, harmless
from rtm.streams.replacing import Batch

DONE = 0
NO = 1
"""The answer is no: files differ, no table exists, or none was found."""
TROUBLE = 2
"""Wrong usage, or a file that cannot be read, understood or written."""

_COLOURS = {"note": "cyan", "warning": "yellow", "error": "red"}


def say(level: Level, text: str, *below: str, file: Collection[str] = ()) -> None:
    """Print one line on standard error, and any that belong below it.

    Those that are of a `file` have no prefix, so that they can be saved as they stand.
    """
    if sys.stderr is None:
        return
    lines = [harmless(line if line in file else f"rtm: {line}") for line in below]
    rest = "\n".join([harmless(text), *lines])
    with suppress(OSError):  # there is nowhere else to say it, and the status must stay true
        if sys.stderr.isatty() and not os.environ.get("NO_COLOR"):
            from rich.console import Console  # which knows how each console takes its colours

            Console(stderr=True, no_color=False).out(
                f"rtm: {level}:", style=f"bold {_COLOURS[level]}", end="", highlight=False
            )
        else:
            print(f"rtm: {level}:", end="", file=sys.stderr)
        print("", rest, file=sys.stderr, flush=True)


def say_error(error: Error) -> int:
    """Print an error, and return the exit status that goes with it."""
    error.respell(spell_option)
    if isinstance(error, DoubtError):
        of_files = {line for doubt in error.doubts if doubt.file for line in doubt.file.lines}
        for lines in error.paragraphs(spell_option):
            say("error", *lines, file=of_files)
        return TROUBLE
    if isinstance(error, InputError):
        say("error", str(error))  # any line break in it comes from the user's text
        return TROUBLE
    for line in str(error).split("\n"):
        say("error", line)
    return NO


@contextmanager
def telling(quiet: bool) -> Iterator[Notices]:
    """Collect notices, and print them when the block ends, ahead of any error that ends it."""
    notices = Notices(spell_option)
    try:
        yield notices
    finally:
        for level, text in notices.all:
            if level != "note" or not quiet:
                say(level, text)


@contextmanager
def writing_even_if_no() -> Iterator[Batch]:
    """A batch of outputs. Those that are finished take effect even if the answer is no."""
    with Batch() as batch:
        try:
            yield batch
        except Error as error:
            if not isinstance(error, InputError | AuditError):
                batch.commit()
            raise


def fail_on_warnings(notices: Notices, strict: bool) -> None:
    if strict and notices.warnings:
        count = counted(len(notices.warnings), "warning")
        raise Error(f"no result is written, as --strict makes {count} a failure")


@contextmanager
def progress(description: str, total: int, hidden: bool) -> Iterator[Callable[[int], None]]:
    """A bar on the terminal. The block is given the function that moves it on."""
    if hidden or not (sys.stderr and sys.stderr.isatty()):
        yield lambda _steps: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=total)
        yield lambda steps: bar.advance(task, steps)
