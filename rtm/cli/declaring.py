"""How commands declare their options, how help lays them out, and the options that all share."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import click

from rtm.checklist import keeping_a_checklist
from rtm.cli.key_help import KEY_HELP
from rtm.cli.shells import expand_input, quote
from rtm.errors import InputError
from rtm.formats import NAME_BY_EXTENSION, extension_of
from rtm.messages.prose import listing

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

ARGUMENTS = "rtm.arguments"
"""The key of the command line, as it was typed, in the `meta` of click's context."""

INPUT_FILE = click.Path(allow_dash=True, readable=False)
"""click is not to check it, as the name may have settings after it."""

# To write another format under one of these extensions would mislead whoever opens the file.
_TELLING_EXTENSIONS = {*NAME_BY_EXTENSION, "rtmdat", "html", "zip", "gz"} - {"csv"}


class Declaration(NamedTuple):
    names: list[str]
    settings: dict[str, Any]

    def saying(self, help: str) -> Declaration:
        """The same option, in the words of another command's user."""
        return Declaration(self.names, {**self.settings, "help": help})


def option(names: str, help: str, **settings: Any) -> Declaration:
    """An option, by its names with spaces between, and the settings that click takes."""
    return Declaration(names.split(), {"help": help, **settings})


def options(heading: str, *declarations: Declaration) -> Decorator:
    """A decorator that gives a command several options, which help lists under one heading."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for names, settings in reversed(declarations):
            function = click.option(*names, cls=_Option, heading=heading, **settings)(function)
        return function

    return decorate


class _Option(click.Option):
    def __init__(self, *arguments: Any, heading: str, **settings: Any) -> None:
        if not (settings.get("multiple") or settings.get("is_flag")):
            # click would let the last of several values win.
            default = [settings["default"]] if "default" in settings else []
            settings |= {"multiple": True, "default": default, "callback": _only_value}
        super().__init__(*arguments, **settings)
        self.heading = heading


def _only_value(_context: click.Context, option: click.Parameter, values: Sequence[Any]) -> Any:
    first, *others = dict.fromkeys(values or [None])
    if others:
        raise click.UsageError(f"{option.opts[-1]} is given twice, as {first} and as {others[0]}")
    return first


class Command(click.Command):
    """A command whose help has headings, and ends with an example that is never re-wrapped."""

    def __init__(
        self,
        *arguments: Any,
        commonest: Sequence[str] = (),
        keys: Sequence[str] = (),
        **settings: Any,
    ) -> None:
        """The `commonest` options are listed first, in that order; then some `keys` of a file."""
        super().__init__(*arguments, **settings)
        self._commonest = commonest
        self._keys = keys

    def invoke(self, ctx: click.Context) -> Any:
        for parameter in self.params:
            if parameter.type is INPUT_FILE and (given := ctx.params[str(parameter.name)]):
                ctx.params[str(parameter.name)] = _expanded(given, parameter)
        with keeping_a_checklist():
            return super().invoke(ctx)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        listed = [each for each in self.get_params(ctx) if isinstance(each, click.Option)]
        first = [each for name in self._commonest for each in listed if name in each.opts]
        sections: dict[str, list[tuple[str, str]]] = {"Most used": []}
        sections["Keys, after a file's name"] = [KEY_HELP[key] for key in self._keys]
        for parameter in dict.fromkeys([*first, *listed]):
            heading = parameter.heading if isinstance(parameter, _Option) else "Options"
            if record := parameter.get_help_record(ctx):
                sections.setdefault("Most used" if parameter in first else heading, []).append(
                    record
                )
        for heading in filter(sections.get, sections):
            with formatter.section(heading):
                formatter.write_dl(sections[heading])

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        formatter.write(f"\nExample:\n  {self.epilog}\n")


def _expanded(given: str | tuple[str, ...], parameter: click.Parameter) -> str | tuple[str, ...]:
    texts = (given,) if isinstance(given, str) else given
    names = tuple(name for text in texts for name in expand_input(text))
    if len(names) > len(texts) and (isinstance(given, str) or parameter.nargs > 1):
        raise click.UsageError(f"{' '.join(texts)} matches too many files: {listing(names)}")
    return names[0] if isinstance(given, str) else names


STRICT = option("--strict", "Make any warning a failure (exit 1).", is_flag=True)


def output_options(
    formats: Collection[str], *more: Declaration, heading: str = "Options"
) -> Decorator:
    """-o, --format and --quiet. The first of the formats is the default."""
    return options(
        heading,
        option(
            "-o --output",
            "Write to FILE, which is replaced only on success.",
            type=click.Path(),
            metavar="FILE",
        ),
        option(
            "--format format_name",
            f"{', '.join(formats)}. Default: by the extension of -o, else the first.",
            type=click.Choice(list(formats)),
            metavar="NAME",
        ),
        *more,
        option("-q --quiet", "Drop notes and progress bars.", is_flag=True),
    )


def choose_format(asked: str | None, output: str | None, formats: Collection[str]) -> str:
    """The format asked for; else that of the output's extension; else the first."""
    if asked:
        return asked
    extension = extension_of(output or "")
    writes_tables = "parquet" in formats
    if (output or "").lower().endswith(".gz") and not writes_tables:  # only those compress
        extension = "gz"
    if extension in formats:
        return extension
    if extension in _TELLING_EXTENSIONS:
        raise InputError(
            f"{output}: this command cannot write .{extension}",
            f"choose another extension, or give --format {'|'.join(formats)}",
        )
    return next(iter(formats))


def command_line() -> str:
    """The command that is being run, as it could be typed again."""
    return " ".join(map(quote, ["rtm", *click.get_current_context().meta[ARGUMENTS]]))
