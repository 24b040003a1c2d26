"""SAS's w.d format, applied to an exact ratio of integers."""

from __future__ import annotations

from typing import NamedTuple

_ENOUGH_DIGITS = 3  # with fewer, SAS gives up the decimal point for one more digit


class SasFormat(NamedTuple):
    width: int
    decimals: int
    ties_toward_zero: bool

    def in_full(self, numerator: int, denominator: int) -> str:
        """With all the format's decimals, however wide.

        A negative value keeps its sign even if it rounds to 0.
        """
        digits = str(self._round(abs(numerator) * 10**self.decimals, denominator))
        if self.decimals:
            digits = digits.zfill(self.decimals + 1)
            digits = f"{digits[: -self.decimals]}.{digits[-self.decimals :]}"
        return "-" + digits if numerator < 0 else digits

    def squeezed(self, numerator: int, denominator: int) -> str:
        """Within the width: first with fewer decimals, then in E notation."""
        for decimals in range(self.decimals, -1, -1):
            text = self._replace(decimals=decimals).in_full(numerator, denominator)
            if len(text) <= self.width:
                return text
        sign = "-" if numerator < 0 else ""
        whole_digits = len(str(abs(numerator) // denominator))
        with_point = []
        without_point = []
        for kept in range(self.width - 2, 0, -1):
            exponent = whole_digits - kept
            digits = str(self._round(abs(numerator), denominator * 10**exponent))
            without_point.append(f"{sign}{digits}E{exponent}")
            if kept >= _ENOUGH_DIGITS:
                mantissa = f"{digits[0]}.{digits[1:]}".rstrip("0").rstrip(".")
                text = f"{sign}{mantissa}E{exponent + len(digits) - 1}"
                with_point.append(text)
        return next(
            (text for text in with_point + without_point if len(text) <= self.width),
            "*" * self.width,
        )

    def _round(self, numerator: int, denominator: int) -> int:
        return (2 * numerator + denominator - self.ties_toward_zero) // (2 * denominator)
