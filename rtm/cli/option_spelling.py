"""Settings as they are typed on the command line."""

from __future__ import annotations

import os
import re

from rtm.cli.shells import quote
from rtm.messages.message import Placeholder, Setting

_SHORT_OPTIONS = {"margins": "-m", "targets": "-m"}
_OPTION_NAMES = {"lookups": "lookup", "trees": "tree", "rules": "rule", "standard_errors": "se"}
_SPECIAL_IN_A_SHELL = re.compile(r"""[\s|&;<>()^$`\\"'*?[]""")
_KEYWORD = re.compile(r"[a-z0-9.,_-]+")


def spell_option(setting: Setting) -> str:
    """`--scale-margins first`; or `table.csv::missing-as=0`, for a setting of one file."""
    name = _OPTION_NAMES.get(setting.name, setting.name).replace("_", "-")
    value = setting.value
    file = setting.file
    if file and " " in file and os.path.lexists(file.partition("::")[0]):
        file = quote(file)
    if file is not None and value is True:
        return f"{file}::{name}"
    if file is not None:
        text = value.name if isinstance(value, Placeholder) else value or ""
        if isinstance(value, str) and _SPECIAL_IN_A_SHELL.search(value):
            text = _shell_quote(value)
        return f"{file}::{name}={text}"

    option = _SHORT_OPTIONS.get(setting.name, f"--{name}")
    if setting.follows_another:
        option = f" {option}"
    if isinstance(value, Placeholder):
        return f"{option} {value.name}"
    if isinstance(value, str):
        return f"{option} {_shell_quote(value)}"
    return option


def _shell_quote(text: str) -> str:
    """One of rtm's own words as it is, and anything else in quotation marks."""
    return text if _KEYWORD.fullmatch(text) else quote(text, always=True)
