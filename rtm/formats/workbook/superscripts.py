"""Raised digits in a workbook's text. calamine joins them to the rest, so that 347¹ is 3471."""

from __future__ import annotations

import html
import re

SUPERSCRIPT = b"superscript"

_SHARED_STRING = re.compile(rb"<(?:\w++:)?si[\s/>]")
_RUN = re.compile(
    rb"<(?:\w++:)?r>(?P<style>(?:<(?!(?:\w++:)?[rt][\s>])[^<>]*+>|\s)*+)"
    rb"<(?:\w++:)?t\b[^<>]*+>(?P<text>[^<]*+)"
)
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def raised_strings(shared_strings: bytes) -> dict[int, str]:
    """The text of each shared string that has a superscript, by its number."""
    if SUPERSCRIPT not in shared_strings:
        return {}
    strings = _SHARED_STRING.split(shared_strings)[1:]
    return {number: visible_text(xml) for number, xml in enumerate(strings) if SUPERSCRIPT in xml}


def visible_text(rich_text: bytes) -> str:
    """The runs of some rich text end to end, with Unicode's superscripts for the raised digits."""
    parts = []
    for run in _RUN.finditer(rich_text):
        text = html.unescape(run["text"].decode(errors="replace"))
        parts.append(text.translate(_RAISED) if SUPERSCRIPT in run["style"] else text)
    return "".join(parts)
