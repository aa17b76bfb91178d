"""Published layouts of table, known by their columns, and what each leaves unsaid."""

from dataclasses import dataclass

from peerwatt.readers.tables import Table


@dataclass(frozen=True)
class Layout:
    name: str
    columns: tuple[str, ...] = ()
    unit: str | None = None
    day_first: bool | None = None
    stamps: str | None = None
    clock: str | None = None
    zone: str | None = None
    generation_is_net: bool = False


AUSGRID = Layout(
    "Ausgrid solar home", ("customer", "consumption_category"), "kwh", True, clock="local", zone="Australia/Sydney"
)
_KNOWN = (
    AUSGRID,
    Layout(
        "Smart Grid Smart City",
        ("customer_id", "reading_datetime", "general_supply_kwh"),
        "kwh",
        True,
        "end",
        "standard",
    ),
    Layout("Low Carbon London", ("lclid",), "kwh", True, "start", "standard", "Europe/London"),  # GMT all year
    Layout("Green Button CSV", ("type", "date", "start_time", "end_time"), "kwh", False, clock="local"),
    Layout("Australian portal export", ("nmi",), "kwh", True, generation_is_net=True),
)


def layout_of(table: Table) -> Layout:
    return next((layout for layout in _KNOWN if all(column in table for column in layout.columns)), Layout(""))
