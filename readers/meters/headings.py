"""What the headings and labels of a meter table mean."""

import re

from peerwatt.readers.columns import words as plain_words
from peerwatt.readers.meters.records import EXPORT, GENERATION, IMPORT

LOAD = "load"  # all that a home uses: its import, unless the table has that too
_UNITS = {"kwh", "wh", "mwh", "kw", "w", "mw", "watts"}
_TIME = {"timestamp", "datetime", "date", "time", "day", "tstp", "ts", "datum", "zeit", "zeitstempel", "uhrzeit"}
_EDGES = {"start", "starting", "from", "begin", "beginning", "end", "ending", "to", "utc", "gmt"}
_TIME_FILLERS = {"interval", "period", "reading", "read", "local", "settlement", "of", "at", "stamp", "hour", "aest"}
_TIME_FILLERS |= {"and"}
_EXPORT = {"export", "exports", "exported", "feed", "feedin", "received", "reverse", "returned", "einspeisung"}
_GENERATION = {"generation", "generated", "gen", "gg", "pv", "solar", "production", "produced"}
_IMPORT = {"import", "imports", "imported", "delivered", "forward", "bezug", "net"}
_PARTS = {"controlled", "cl", "gc", "general", "peak", "offpeak", "shoulder"}
_LOAD = {"consumption", "consumed", "usage", "use", "energy", "load", "verbrauch", "con"}
_VAGUE = {"value", "reading", "read", "power", "demand", "quantity", "amount"}
_FILLERS = {
    *("active", "grid", "total", "gross", "supply", "in", "to", "from", "per", "half", "hour", "hh", "off"),
    *("electric", "electricity", "interval", "average", "mean", "meter", "profile", "into", "the"),
}
_MONEY = {"cost", "costs", "price", "prices"}
_NOT_ENERGY = {"temperature", "temp", "voltage", "current", "gas", "water", "factor", "key", "quality"}
_NOT_ENERGY |= {"humidity", "irradiance", "ghi", "volts", "amps", "frequency", "co2", "aud", "eur", "gbp", "usd"}
_SUMMARY = {"total", "totals", "subtotal", "sum", "average", "avg", "mean", "median", "min", "max", "aggregate"}
_OBIS = re.compile(r"(?:\d-\d+:)?(\d{1,2})\.(?:[5689]|29)\.(\d)(?:\*\d+)?")  # the quantity, and the tariff register
_ROLE_WORD = r"imports?|exports?|load|consumption|usage|generation|gen|pv|solar|feed[ _-]?in"
_METER = re.compile(
    r"(?:nmi|mpan|mprn|icp|lclid|dataid|id|name|(?:meter|home|house|household|customer|site|building|account|dwelling|user)"
    r"(?:id|name|no|number|key)?)"
)
_CHANNEL = re.compile(
    r"(?:consumption|register|nmi|reading|read|rate)?(?:category|channel|register|suffix|type|direction)"
    r"(?:id|code|description)?|congen|flow(?:direction)?"
)


def words(heading: str) -> list[str]:
    """A heading's words in lower case.

    >>> words("StartTime"), words("Usage (kWh)")
    (['start', 'time'], ['usage', 'kwh'])
    """
    return plain_words(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", heading))


def names_time(heading: str) -> bool:
    found = set(words(heading))
    return bool(found & (_TIME | _EDGES)) and found <= _TIME | _EDGES | _TIME_FILLERS


def edge_of(heading: str) -> str | None:
    """Whether a heading for times says start or end."""
    found = set(words(heading))
    return "end" if found & {"end", "ending", "to"} else "start" if found & (_EDGES - {"utc", "gmt"}) else None


def names_meter(heading: str) -> bool:
    return bool(_METER.fullmatch("".join(words(heading))))


def names_channel(heading: str) -> bool:
    return bool(_CHANNEL.fullmatch("".join(words(heading))))


def names_serial(heading: str) -> bool:
    return "serial" in "".join(words(heading))


def names_unit(heading: str) -> bool:
    return "".join(words(heading)) in ("unit", "units", "uom", "unitofmeasure")


def unit_of(text: str) -> str | None:
    """The unit that a heading or a cell names. A lone W may be part of a name, unless it is set apart."""
    found = words(text)
    units = [word for word in found if word in _UNITS]
    if units == ["w"] and not (is_channel(text) or re.search(r"[(\[]w[)\]]", text.casefold())):
        return None
    return units[-1].replace("watts", "w") if units else None


def is_reactive(text: str) -> bool:
    if code := _OBIS.fullmatch(text):
        return 3 <= int(code[1]) <= 10
    return any(re.fullmatch(r"[km]?var?h?|reactive|apparent", word) for word in words(text))


def is_not_energy(heading: str) -> bool:
    found = set(words(heading))
    return is_reactive(heading) or bool(found & _MONEY or (found & _NOT_ENERGY and not unit_of(heading)))


def is_summary(heading: str) -> bool:
    """Whether a heading names a figure made from the other columns, or the number of the row."""
    found = set(words(heading)) - _UNITS - _LOAD - {"grand", "of", "all", "homes", "meters", "per", "home"}
    return bool(found) and (found <= _SUMMARY or found in ({"index"}, {"row"}, {"unnamed", "0"}))


def is_channel(heading: str) -> bool:
    """Whether a heading only says what was measured, and so is no meter's name."""
    known = _UNITS | _EXPORT | _GENERATION | _IMPORT | _PARTS | _LOAD | _VAGUE | _FILLERS
    return all(word in known for word in words(heading))


def is_part(heading: str) -> bool:
    """Whether a heading names one of several registers that add up."""
    return bool(set(words(heading)) & _PARTS)


def is_signed(text: str) -> bool:
    return "net" in words(text) and role_of(text) == IMPORT


def may_be_power(heading: str) -> bool:
    return not set(words(heading)) & ((_LOAD - {"load"}) | _IMPORT | _EXPORT | _GENERATION | _PARTS)


def role_of(text: str) -> str | None:
    """What a heading or a channel's label measures, if it says."""
    found = set(words(text))
    if code := _OBIS.fullmatch(text):
        return {"1": IMPORT, "2": EXPORT}.get(code[1])
    if "grid" in found and (way := re.search(r"\b(to|into|from) (?:the )?grid", " ".join(words(text)))):
        return IMPORT if way[1] == "from" else EXPORT
    if found & _EXPORT or ("net" in found and found & _GENERATION) or re.fullmatch(r"[bB]\d?", text):
        return EXPORT
    if found & _GENERATION:
        return GENERATION
    if found & _IMPORT or re.fullmatch(r"[eE]\d?", text):
        return IMPORT
    return LOAD if found & (_LOAD | _PARTS) else None


def role_of_label(label: str) -> str | None:
    """As `role_of`, with the short labels that a column of channels may hold."""
    short = {"in": IMPORT, "a+": IMPORT, "+a": IMPORT, "out": EXPORT, "a-": EXPORT, "-a": EXPORT}
    return short.get(label.casefold()) or role_of(label)


def obis_total(label: str) -> str | None:
    """For the OBIS code of one tariff's register, the code of the register that already includes it.

    >>> obis_total("1-0:1.8.2"), obis_total("1.8.0")
    ('1-0:1.8.0', None)
    """
    code = _OBIS.fullmatch(label)
    return f"{label[: code.start(2)]}0{label[code.end(2) :]}" if code and code[2] != "0" else None


def split_role(heading: str) -> tuple[str, str] | None:
    """The meter and the role in a heading such as `north_1 export (kWh)` or `pv_north`."""
    bare = without_unit(heading)
    found = re.fullmatch(rf"(?P<meter>.+?)[\s_.-]+(?P<role>{_ROLE_WORD})", bare, re.I) or re.fullmatch(
        rf"(?P<role>{_ROLE_WORD})[\s_.-]+(?P<meter>.+)", bare, re.I
    )
    return (found["meter"], role_of(found["role"]) or LOAD) if found else None


def without_unit(heading: str) -> str:
    return re.sub(r"(?i)[\W_]+k?wh?\W?$", "", heading)
