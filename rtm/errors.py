"""The exceptions of rtm. A message reads "PLACE: what is wrong; what to do"."""

from __future__ import annotations


class Error(Exception):
    """Any failure that rtm reports on purpose."""


class InputError(Error, ValueError):
    """An argument or a file cannot be read, understood or written."""


class InfeasibleError(Error):
    """No table meets the margins. Each line of the message names one conflict."""


class ConvergenceError(Error):
    """The solver stopped short of the tolerance, and no conflict was found to explain it."""


class ReconcileWarning(UserWarning):
    """The result is valid, but something about it deserves a look."""
