"""How money is written. The scenario's currency changes labels, and converts nothing.

`finance.currency` labels money in the terminal, figures, report and UI. The names of stored columns do not change.

code : amounts : prices
-----------------------
AUD : $1,234 : c/kWh
CAD, NZD, SGD, USD : C$1,234, NZ$1,234, S$1,234, US$1,234 : c/kWh
EUR : €1,234 : c/kWh
GBP : £1,234 : p/kWh
any other, such as CHF : CHF 1,234 : CHF/kWh
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from peerwatt.core.errors import InputError, listed
from peerwatt.environment.scenario import Scenario

_DOLLARS = {"AUD": "$", "CAD": "C$", "NZD": "NZ$", "SGD": "S$", "USD": "US$"}
# By code: the symbol, the names of one and of several, and the symbol and name of hundredths.
_KNOWN = {
    **{code: (symbol, "dollar", "dollars", "c", "cents") for code, symbol in _DOLLARS.items()},
    "EUR": ("€", "euro", "euros", "c", "cents"),
    "GBP": ("£", "pound", "pounds", "p", "pence"),
}


@dataclass(frozen=True)
class Currency:
    """A currency's signs and names. One that is not known goes by its code, with prices in whole units.

    >>> pounds, francs = Currency.named("GBP"), Currency.named("CHF")
    >>> pounds.amount(-1234.4), pounds.amount(5, signed=True), pounds.amount(-0.1, signed=True), francs.amount(2, 2)
    ('-£1,234', '+£5', '£0', 'CHF 2.00')
    >>> pounds.price(0.1234), francs.price(0.1234), pounds.label("mean price ($/kWh)")
    ('12.34 p/kWh', '0.1234 CHF/kWh', 'mean price (£/kWh)')
    """

    symbol: str
    one: str
    several: str
    minor_symbol: str = ""
    minor_name: str = ""

    @classmethod
    def named(cls, code: str) -> "Currency":
        return cls(*_KNOWN.get(code, (code, code, code)))

    @classmethod
    def of(cls, scenario: Scenario) -> "Currency":
        return cls.named(scenario["finance.currency"])

    @classmethod
    def among(cls, codes: Iterable[object]) -> "Currency":
        """The currency of a column of summaries, in which failed runs have none."""
        return cls.named(" or ".join(sorted({code for code in codes if isinstance(code, str)})) or "AUD")

    @property
    def price_scale(self) -> int:
        """What turns a price into `price_unit`."""
        return 100 if self.minor_symbol else 1

    @property
    def price_unit(self) -> str:
        return f"{self.minor_symbol or self.symbol}/kWh"

    def price(self, per_kwh: float, digits: int = 2) -> str:
        """A price with its unit, to so many digits of a hundredth."""
        return f"{self.price_scale * per_kwh:.{digits if self.minor_symbol else digits + 2}f} {self.price_unit}"

    def amount(self, value: float, digits: int = 0, *, signed: bool = False) -> str:
        value = round(float(value), digits)
        sign = "-" if value < 0 else "+" if signed and value else ""
        return f"{sign}{self.symbol}{' ' if self.symbol[-1].isalpha() else ''}{abs(value):,.{digits}f}"

    def label(self, text: str) -> str:
        """One of our own labels, in which $ stands for the currency."""
        return text.replace("$", self.symbol)


def shared_currency(scenarios: Mapping[str, Scenario]) -> Currency:
    """The one currency of runs that are to stand side by side."""
    codes = {name: scenario["finance.currency"] for name, scenario in scenarios.items()}
    if len(set(codes.values())) > 1:
        found = listed(f"{name} is in {code}" for name, code in codes.items())
        raise InputError(f"{found}; nothing is converted, so give runs with the same finance.currency")
    return Currency.among(codes.values())
