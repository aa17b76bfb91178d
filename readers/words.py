"""What headings and labels mean, by the table of words in words.csv.

A row there gives a meaning, its languages and its words; `_` joins the words of a phrase. Letter case and accents do
not matter, and compounds such as Startdatum are taken apart.
"""

import csv
import functools
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

UNITS = ("kwh", "wh", "mwh", "kw", "w", "mw")
_OBIS = r"(?:\d-\d+:)?(?<![\d.])(\d{1,2})\.([5-9]|29)\.(\d)(?:\*\d+)?(?![\d.])"  # quantity, kind and tariff register
_SIGNED = r"(?<![^\W_])(?:[APRQaprq][+-]|[+-][APRQaprq])(?![^\W_])"  # such as A+, active energy imported
_SYMBOL = r"(?<![^\w\s(\[/,])[$€£%°](?![^\w\s)\]/,])"  # among other punctuation it is only part of a name
_WORD = re.compile(rf"{_OBIS}|{_SIGNED}|{_SYMBOL}|[^\W_]+?(?:(?<=[a-z]{{2}})(?=[A-Z][a-zA-Z])(?!Wh)|(?![^\W_]))")
_LONGEST_PHRASE = 3
_LONGEST_COMPOUND = 40
_SURE_LETTERS = 7  # a word this long does not turn up inside another by chance


class Term(NamedTuple):
    """A word or phrase, by its place in a text. An unknown one has the meaning `?`."""

    start: int
    end: int
    meanings: frozenset[str]


def composed(name: str) -> str:
    """A name whose accents are written in one way: macOS stores ü as u and two dots."""
    return unicodedata.normalize("NFC", name)


def plain(name: str) -> str:
    """A name with its letter case and separators levelled.

    >>> plain(" PV kW "), plain("Peak (c)"), plain("tou-demand")
    ('pv_kw', 'peak_c', 'tou_demand')
    """
    return re.sub(r"[\s_()\-]+", "_", composed(name).casefold()).strip("_")


def words(heading: str) -> list[str]:
    """The words of a heading, in lower case.

    >>> words("MTU (CET/CEST)"), words("SpotPriceDKK")
    (['mtu', 'cet', 'cest'], ['spot', 'price', 'dkk'])
    """
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-zA-Z])(?!Wh)", " ", heading).casefold())


def _folded(word: str) -> str:
    return "".join(char for char in unicodedata.normalize("NFKD", word.casefold()) if not unicodedata.combining(char))


@functools.cache
def _vocabulary(language: str | None = None) -> dict[str, frozenset[str]]:
    found: dict[str, frozenset[str]] = {}
    for row in csv.DictReader(Path(__file__).with_suffix(".csv").read_text(encoding="utf-8").splitlines()):
        for word in row["words"].split() if language in (None, row["language"]) else ():
            for spelling in (_folded(word), _folded(word.replace("ä", "ae").replace("ö", "oe").replace("ü", "ue"))):
                found[spelling] = found.get(spelling, frozenset()) | {row["meaning"]}
    return found


def is_in(text: str, *languages: str) -> bool:
    """Whether a heading has a word of one of these languages. UTC is everyone's, and counts only alone."""
    own = [word for word in words(text) if word not in ("utc", "gmt") and not word.isdecimal()]
    return any(word in _vocabulary(language) for word in own or words(text) for language in languages)


@functools.lru_cache(2**12)
def _parts(word: str) -> tuple[frozenset[str], ...]:
    """The meanings of a word, or of each part of a compound that is made of known words."""
    known = _vocabulary()
    if word in known:
        return (known[word],)
    for cut in range(len(word) - 2, 2, -1) if len(word) <= _LONGEST_COMPOUND else ():
        for rest in (word[cut:], word[cut:].removeprefix("s")) if word[:cut] in known else ():
            if (len(rest) > 2 or rest in ("id", "nr", "no", "wh")) and (parts := _parts(rest)):
                return (known[word[:cut]], *parts)
    return ()


def _meanings_of(word: str) -> tuple[frozenset[str], ...]:
    if code := re.fullmatch(_OBIS, word):
        quantity = {1: "import", 2: "export", 16: "net"}.get(int(code[1]), "reactive")
        kind = {"6": "submeter", "7": "power", "8": "dial"}.get(code[2], "filler")
        return (frozenset({"obis", quantity, kind, "total" if code[3] == "0" else "part"}),)
    if word.isdecimal():
        return (frozenset({"number"}),)
    if parts := _parts(word):
        return parts
    known = _vocabulary() if len(word) > _SURE_LETTERS else {}
    return (frozenset("?").union(*(known[each] for each in known if len(each) >= _SURE_LETTERS and each in word)),)


@functools.lru_cache(2**12)
def terms(text: str) -> tuple[Term, ...]:
    """The words and phrases of a text, the longest phrases first taken."""
    found, rest = [], list(_WORD.finditer(text[:200]))
    while rest:
        phrases = ("_".join(_folded(word[0]) for word in rest[:count]) for count in range(_LONGEST_PHRASE, 1, -1))
        phrase = next((each for each in phrases if each in _vocabulary()), _folded(rest[0][0]))
        count = min(phrase.count("_") + 1, len(rest))
        found += [Term(rest[0].start(), rest[count - 1].end(), part) for part in _meanings_of(phrase)]
        rest = rest[count:]
    return tuple(found)


@functools.lru_cache(2**12)
def meanings(text: str) -> frozenset[str]:
    """All that the words of a text may mean.

    >>> sorted(meanings("Netzeinspeisung [kWh]"))
    ['export', 'filler', 'kwh']
    """
    return frozenset().union(*(term.meanings for term in terms(text)))


def says(text: str, wanted: set[str], besides: set[str] | frozenset[str] = frozenset()) -> bool:
    """Whether a text has a word with a `wanted` meaning, and no word without one of those or of those `besides`."""
    return bool(meanings(text) & wanted) and all(term.meanings & (wanted | besides) for term in terms(text))


def names_time(heading: str) -> bool:
    """Whether a heading could be that of dates or times."""
    said = meanings(heading)
    is_time = bool(said & {"time", "start", "end", "year", "day", "hour"})
    return is_time and said.isdisjoint(UNITS) and len(heading) < 60 and "zone" not in words(heading)
