"""rtm diff."""

from __future__ import annotations

import csv
import io
import json
import math
from collections.abc import Iterator
from fractions import Fraction
from os.path import exists, isdir
from pathlib import Path

import click

from rtm.checklist import settle
from rtm.cli.console import DONE, NO, telling
from rtm.cli.declaring import INPUT_FILE, Command, choose_format, option, options, output_options
from rtm.cli.option_spelling import spell_option
from rtm.errors import InputError
from rtm.messages.notices import Notices
from rtm.messages.prose import harmless
from rtm.sas.listing_diff import (
    Allowance,
    Difference,
    differences,
    is_listing,
    presence,
    read_listing,
)
from rtm.streams.decoding import decode
from rtm.streams.input import MAX_BYTES, display_name, read_bytes
from rtm.streams.output import open_output, refuse_overwriting

FORMATS = ("text", "csv", "json")
MAX_LISTING_BYTES = 10**7


@click.command(cls=Command, epilog="rtm exact rtmdat | rtm diff - exact.txt")
@click.argument("paths", nargs=2, type=INPUT_FILE, metavar="A B")
@options(
    "Options",
    option("--atol", "Allow a difference up to X.", type=float, default=0.0, metavar="X"),
    option(
        "--rtol", "And up to this share of the larger figure.", type=float, default=0.0, metavar="X"
    ),
)
@output_options(FORMATS)
def diff(
    paths: tuple[str, str],
    atol: float,
    rtol: float,
    output: str | None,
    format_name: str | None,
    quiet: bool,
) -> int:
    """Compare two tables, two listings, or two folders of them, cell by cell.

    Tables may be in any format and layout, and are matched by their labels. In a listing, spacing
    and prose between the tables are ignored. Exit 0 if they are the same, 1 if they differ.
    """
    for name, tolerance in (("--atol", atol), ("--rtol", rtol)):
        if not 0 <= tolerance < math.inf:
            raise click.UsageError(f"{name} must be a number, 0 or more")
    refuse_overwriting([output], [_file_of(path) for path in paths])
    format_name = choose_format(format_name, output, FORMATS)

    allowance = Allowance(Fraction(str(atol)), Fraction(str(rtol)))
    with telling(quiet) as notices:
        compare = _compare_folders if any(map(_is_batch, paths)) else _compare_files
        found = list(compare(paths, allowance, notices))
        settle(notices)

    text = io.StringIO()
    if format_name == "csv":
        csv.writer(text, lineterminator="\n").writerows([Difference._fields, *found])
    elif format_name == "json":
        records = [difference._asdict() for difference in found]
        print(json.dumps(records, ensure_ascii=False), file=text)
    else:
        for difference in found:
            print(harmless(_line(difference, *map(display_name, paths))), file=text)
    with open_output(output) as stream:
        stream.write(text.getvalue().encode())
    return NO if found else DONE


def _file_of(path: str) -> str:
    """Without any keys."""
    return path if exists(path) else path.partition("::")[0]  # noqa: PTH110 - Path raises if long


def _is_batch(path: str) -> bool:
    """Whether a path is a folder of files, and not one table in several parts."""
    return isdir(path) and not Path(path).name.lower().endswith(".parquet")  # noqa: PTH112


def _compare_files(
    paths: tuple[str, str], allowance: Allowance, notices: Notices
) -> Iterator[Difference]:
    files = [_file_of(path) for path in paths]
    names = [display_name(file) for file in files]
    contents = [None if isdir(f) else read_bytes(f, MAX_BYTES) for f in files]  # noqa: PTH112
    texts = [_format_differences(data, name) for data, name in zip(contents, names)]
    if any(map(is_listing, texts)):
        first, second = map(read_listing, texts, names)
        return differences(first, second, allowance, notices)

    from rtm.cli.comparing import table_differences
    from rtm.tables.differences import Tolerance

    return table_differences(paths, contents, Tolerance(*map(float, allowance)), notices)


def _format_differences(data: bytes | None, name: str) -> str:
    """The text of a file that may be a listing; or else nothing."""
    if data is None or len(data) > MAX_LISTING_BYTES:
        return ""
    try:
        return decode(data, name)
    except InputError:
        return ""


def _compare_folders(
    paths: tuple[str, str], allowance: Allowance, notices: Notices
) -> Iterator[Difference]:
    """Files go together by their names. Those that are no tables must have the same bytes."""
    if not all(map(_is_batch, paths)):
        raise click.UsageError("a folder can be compared only with another folder")
    ours, theirs = (set(_members(Path(path), Path())) for path in paths)
    if not ours | theirs:
        raise InputError(f"{paths[0]} and {paths[1]} hold no files", "check the names")
    for member in sorted(ours | theirs):
        name = member.as_posix()
        if member not in ours & theirs:
            yield Difference(name, "", "", *presence(in_first=member in ours))
            continue
        first, second = (Path(path, member) for path in paths)
        if first.is_file() and second.is_file() and _contents(first) == _contents(second):
            continue
        try:
            found = list(_compare_files((str(first), str(second)), allowance, notices))
        except InputError as error:
            error.respell(spell_option)
            notices.note(f"{name} is compared only by its bytes: {error}")
            found = [Difference("", "", "", "some contents", "others")]
        yield from (
            each._replace(table=": ".join(filter(None, [name, each.table]))) for each in found
        )


def _contents(path: Path) -> bytes:
    return read_bytes(str(path), MAX_BYTES)


def _members(folder: Path, within: Path) -> Iterator[Path]:
    """The files and Parquet folders at any depth, but none that are hidden."""
    for path in (folder / within).iterdir():
        if path.name.startswith("."):
            continue
        if _is_batch(str(path)) and not path.is_symlink():
            yield from _members(folder, within / path.name)
        else:
            yield within / path.name


def _line(difference: Difference, first_name: str, second_name: str) -> str:
    place = " ".join(filter(None, [difference.table, difference.row, difference.column]))
    first = difference.first or "missing"
    second = difference.second or "missing"
    return f"{place}: {first} in {first_name}, {second} in {second_name}"
