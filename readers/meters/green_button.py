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
from peerwatt.readers.meters.records import EXPORT, IMPORT, NET, Channel, Source, in_kwh
from peerwatt.readers.time_axis import INTERVALS_MINUTES

_UNITS = {"72": "wh", "38": "w"}
_FLOWS = {"0": IMPORT, "1": IMPORT, "4": NET, "19": EXPORT}  # none given, forward, net and reverse
_DESCRIPTIONS = ("UsagePoint", "MeterReading", "ReadingType", "LocalTimeParameters")
_Reading = tuple[int | None, int, float]  # start, seconds, value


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
        raise InputError(
            "declares XML entities, which are never expanded", place=path, hint="remove its DOCTYPE"
        ) from None
    except defusedxml.ElementTree.ParseError as error:
        raise InputError(f"is not valid XML: {error}", place=path, hint="download it again") from None
    except InputError:
        raise
    except (KeyError, ValueError, OverflowError) as error:
        raise InputError(f"a reading lacks a number for its start, duration or value: {error}", place=path) from None


def _entries(path: Path) -> list[_Entry]:
    """A reading with no time of its own starts its block, or follows the one before."""
    entries = [_Entry()]
    block_start = None
    with open_text(path) as opened:
        for _, element in defusedxml.ElementTree.iterparse(opened):
            tag, entry = _tag(element), entries[-1]
            if tag == "IntervalReading":
                fields = _fields(element)
                start = int(fields["start"]) if "start" in fields else block_start
                entry.readings.append((start, int(fields.get("duration", 0)), float(fields["value"])))
                block_start = None
                element.clear()
            elif tag == "interval":
                block_start = int(_fields(element)["start"])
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
    found: dict[tuple[str, str, int], dict[str, list[tuple[int, float]]]] = {}  # by usage point, unit and minutes
    for entry in entries:
        last[entry.kind] = entry
        if not entry.readings:
            continue
        parent = _owner(entry, of_kind["MeterReading"], last.get("MeterReading")) or entry
        linked = [each for each in types if set(each.links["self"]) & set(parent.links["related"])]
        if not (kind := linked[0] if linked else types[0] if len(types) == 1 else None):
            raise InputError(
                "has readings that link to no ReadingType, so no unit", place=path, hint="download it again"
            )
        point, about = _owner(parent, points, last.get("UsagePoint")) or _Entry(), kind.fields
        flow, unit = _FLOWS.get(about.get("flowDirection", "1")), _UNITS.get(about.get("uom", ""))
        cumulative = about.get("accumulationBehaviour") in ("1", "2", "3", "9")
        is_gas = point.fields.get("kind", "0") != "0" or about.get("commodity", "0") not in ("0", "1", "2")
        if not unit or not flow or cumulative or is_gas:
            source.notes.append("left out readings that are not electric energy by the interval, such as gas or VArh")
            continue
        scale, end = 10.0 ** int(about.get("powerOfTenMultiplier", "0")), None
        for given, seconds, value in entry.readings:
            seconds = seconds or int(about.get("intervalLength", 0))
            if (start := end if given is None else given) is None:
                raise KeyError("start")
            end = start + seconds
            if seconds / 60 in INTERVALS_MINUTES:
                found.setdefault((point.address, unit, seconds // 60), {}).setdefault(flow, []).append(
                    (start, value * scale)
                )
            else:
                source.notes.append("left out readings that are not of 1 to 60 minutes")

    # A usage point is named by its number, and by its customer's too where two share that.
    names = {address: address.rpartition("/")[2] for address, _, _ in found}
    if len(set(names.values())) < len(names):
        names = {address: "-".join(address.split("/")[-3::2]) for address in names}
    in_wh = {address for address, unit, _ in found if unit == "wh"}
    for (address, unit, minutes), flows in found.items():
        if unit == "w" and address in in_wh:
            source.notes.append("left out power readings, which repeat its energy readings")
            continue
        source.own_name = f"{path.stem}-{names[address]}" if len(points) > 1 else ""
        name = source.own_name if len(names) > 1 else ""
        for flow, readings in _both_ways(flows).items():
            starts, values = zip(*readings, strict=True)
            kwh = in_kwh(np.array(values), unit, minutes)
            role = IMPORT if flow == NET else flow
            source.channels.append(Channel(name, role, "", minutes, np.array(starts, np.int64), kwh, flow == NET))
    if len(offsets := {entry.fields.get("tzOffset") for entry in of_kind["LocalTimeParameters"]} - {None}) == 1:
        source.home_offset_s = int(offsets.pop() or 0)
    return source


def _both_ways(flows: dict[str, list[tuple[int, float]]]) -> dict[str, list[tuple[int, float]]]:
    """Net flow is forward less reverse, so beside one of those it gives the other."""
    if NET in flows and len(flows) > 1:
        net = flows.pop(NET)
        forward, reverse = (dict(flows.get(flow, ())) for flow in (IMPORT, EXPORT))
        flows.setdefault(IMPORT, [(start, max(value + reverse.get(start, -min(value, 0)), 0)) for start, value in net])
        flows.setdefault(EXPORT, [(start, max(forward.get(start, max(value, 0)) - value, 0)) for start, value in net])
    return flows
