"""Numbers and paths as people type them."""

import os
import re
from typing import NamedTuple

from peerwatt.core.errors import InputError
from peerwatt.environment.kinds import Number
from peerwatt.results.currency import Currency
from peerwatt.ui.labels import PER_CENT

_NUMBER = re.compile(r"[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:[, ]\d{3})+)(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?")


class Unit(NamedTuple):
    """A field shows `scale` times the value of its key."""

    words: str
    scale: int
    currency: Currency

    @classmethod
    def of(cls, unit: str, currency: Currency) -> "Unit":
        """From a unit in which $ and c stand for the currency and its hundredths."""
        if unit.startswith("c/"):
            return cls((currency.minor_symbol or currency.symbol) + unit[1:], currency.price_scale, currency)
        return cls(currency.label(unit), 100 if unit == PER_CENT else 1, currency)

    def shown(self, value: float | None) -> str:
        return "" if value is None else f"{self.scale * value:.10g}"

    def read(self, text: str, allowed: Number) -> float | None:
        """The key's value, or None for an empty field. The unit may be typed too, and thousands separated.

        >>> dollars, cents = (Unit.of(unit, Currency.named("AUD")) for unit in ("$", "c/kWh"))
        >>> dollars.read("$6,500", Number(0, 9000)), cents.read("5c", Number(0, 1)), cents.read("$0.05", Number(0, 1))
        (6500.0, 0.05, 0.05)
        """
        if not (digits := text.strip().replace("\u2212", "-")):
            return None
        scale, symbol = self.scale, self.currency.symbol
        in_hundredths = self.words.startswith(f"{self.currency.minor_symbol}/")
        if symbol in digits and (in_hundredths or symbol in self.words):
            digits, scale = digits.replace(symbol, "", 1), 1
        elif in_hundredths:
            digits = digits.removesuffix(self.currency.minor_symbol)
        digits = digits.removesuffix(self.words).strip()
        whole = "whole " * allowed.whole
        span = f"{self.scale * allowed.least:,.10g} to {self.scale * allowed.most:,.10g} {self.words}".strip()
        if not _NUMBER.fullmatch(digits):
            point = ", with a point for decimals" * ("," in digits and not allowed.whole)
            raise InputError(f"Give a {whole}number from {span}{point}.")
        value = float(f"{float(re.sub('[, ]', '', digits)) / scale:.12g}")
        if not allowed.least <= value <= allowed.most or (allowed.whole and not value.is_integer()):
            raise InputError(f"Give a {whole}number from {span}.")
        return int(value) if allowed.whole else value


def typed_path(text: str) -> str:
    """Without the quotes that a file manager's "copy as path" adds."""
    path = text.strip()
    if len(path) > 1 and path[0] == path[-1] and path[0] in "\"'":
        path = path[1:-1]
    return os.path.expanduser(path)
