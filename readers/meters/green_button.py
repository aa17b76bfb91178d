"""Green Button XML: an Atom feed whose links tie blocks of readings to a reading type and a usage point."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import defusedxml
import defusedxml.ElementTree
import numpy as np

from peerwatt.core.errors import InputError
from peerwatt.core.limits import MOST_TEXT_BYTES, check_size
from peerwatt.core.text_files import open_text
from peerwatt.readers.meters.records import EXPORT, IMPORT, INTERVALS_MINUTES, Channel, Source, in_kwh

_UNITS = {"72": "wh", "38": "w"}
_ROLES = {"1": IMPORT, "4": IMPORT, "19": EXPORT}  # forward, net and reverse
_DESCRIPTIONS = ("UsagePoint", "MeterReading", "ReadingType", "LocalTimeParameters")
_Reading = tuple[int, int, float]  # start, seconds, value


@dataclass
class _Entry:
    kind: str = ""
    fields: dict[str, str] = field(default_factory=dict)
    links: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    readings: list[_Reading] = field(default_factory=list)

    @property
    def address(self) -> str:
        return (self.links["self"] or self.links["up"] or [""])[0]


def read_green_button(path: Path) -> Source:
    check_size(path, MOST_TEXT_BYTES)
    try:
        return _source(path, _entries(path))
    except defusedxml.DefusedXmlException:
        raise InputError(f"{path}: declares XML entities, which are never expanded; remove its DOCTYPE") from None
    except defusedxml.ElementTree.ParseError as error:
        raise InputError(f"{path}: is not valid XML: {error}; download it again") from None
    except InputError:
        raise
    except (KeyError, ValueError, OverflowError) as error:
        raise InputError(f"{path}: a reading lacks a number for its start, duration or value: {error}") from None


def _entries(path: Path) -> list[_Entry]:
    entries = [_Entry()]
    with open_text(path) as opened:
        for _, element in defusedxml.ElementTree.iterparse(opened):
            tag, entry = _tag(element), entries[-1]
            if tag == "IntervalReading":
                fields = _fields(element)
                entry.readings.append((int(fields["start"]), int(fields.get("duration", 0)), float(fields["value"])))
                element.clear()
            elif tag == "link":
                entry.links[element.get("rel", "")].append(element.get("href", "").rstrip("/"))
            elif tag in _DESCRIPTIONS:
                entry.kind, entry.fields = tag, _fields(element)
            elif tag == "entry":
                entries.append(_Entry())
                element.clear()
    return entries


def _tag(element: Any) -> str:
    return element.tag.rpartition("}")[2]


def _fields(element: Any) -> dict[str, str]:
    return {_tag(child): child.text.strip() for child in element.iter() if child.text and child.text.strip()}


def _owner(entry: _Entry, entries: list[_Entry], before: _Entry | None) -> _Entry | None:
    """Of `entries`, the one that links to `entry` or holds its address; or else the last one `before` it."""
    for other in entries:
        linked = set(other.links["related"]) & {*entry.links["up"], *entry.links["self"]}
        if linked or (other.address and entry.address.startswith(f"{other.address}/")):
            return other
    return before or (entries[0] if len(entries) == 1 else None)


def _source(path: Path, entries: list[_Entry]) -> Source:
    of_kind = {kind: [entry for entry in entries if entry.kind == kind] for kind in _DESCRIPTIONS}
    points, types = of_kind["UsagePoint"], of_kind["ReadingType"]
    source = Source(str(path), "Green Button XML", [], "utc")
    last: dict[str, _Entry] = {}
    found: dict[tuple[str, str, str, str, int], list[_Reading]] = defaultdict(list)
    for entry in entries:
        last[entry.kind] = entry
        if not entry.readings:
            continue
        parent = _owner(entry, of_kind["MeterReading"], last.get("MeterReading")) or entry
        linked = [each for each in types if set(each.links["self"]) & set(parent.links["related"])]
        if not (kind := linked[0] if linked else types[0] if len(types) == 1 else None):
            raise InputError(f"{path}: has readings that link to no ReadingType, so no unit; download it again")
        point, about = _owner(parent, points, last.get("UsagePoint")) or _Entry(), kind.fields
        flow, unit = about.get("flowDirection", "1"), _UNITS.get(about.get("uom", ""))
        cumulative = about.get("accumulationBehaviour") in ("1", "2", "3", "9")
        if not unit or flow not in _ROLES or cumulative or point.fields.get("kind", "0") != "0":
            source.notes.append("left out readings that are not electric energy by the interval, such as gas or VArh")
            continue
        name = f"{path.stem}-{point.address.rpartition('/')[2]}" if len(points) > 1 else ""
        for start, seconds, value in entry.readings:
            seconds = seconds or int(about.get("intervalLength", 0))
            if seconds / 60 in INTERVALS_MINUTES:
                key = name, flow, unit, about.get("powerOfTenMultiplier", "0"), seconds // 60
                found[key].append((start, seconds, value))
            else:
                source.notes.append("left out readings that are not of 1 to 60 minutes")

    flows = {key[:3] for key in found}
    for (name, flow, unit, power, minutes), readings in found.items():
        if (flow == "4" and (name, "1", unit) in flows) or (unit == "w" and (name, flow, "wh") in flows):
            source.notes.append("left out net or power readings, which repeat its energy readings")
            continue
        starts, _, values = zip(*readings, strict=True)
        kwh = in_kwh(np.array(values) * 10.0 ** int(power), unit, minutes)
        source.channels.append(Channel(name, _ROLES[flow], "", minutes, np.array(starts, np.int64), kwh, flow == "4"))
    if len(offsets := {entry.fields.get("tzOffset") for entry in of_kind["LocalTimeParameters"]} - {None}) == 1:
        source.home_offset_s = int(offsets.pop() or 0)
    return source
