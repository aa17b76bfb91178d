"""What `size` may be told. The prices are those of Donnellan (2022), and the battery is lossless unless told."""

from dataclasses import dataclass

from peerwatt.design.asking import Form, ask
from peerwatt.environment.kinds import Name, Number


@dataclass(frozen=True)
class SizeQuestions(Form):
    meter: str | None = ask(Name(), None, "the home, if the file has several")
    pv_kw: float | None = ask(
        Number(0, 100_000), None, "the PV beside which batteries are compared (default: enough to match the load)"
    )
    budget: float | None = ask(Number(1, 1_000_000_000), None, "money to split between PV and a battery")
    pv_price_per_kw: float = ask(Number(1, 100_000), 1500.0, "installed price of a kW of PV")
    battery_price_per_kwh: float = ask(Number(1, 100_000), 1000.0, "installed price of a kWh of battery")
    retail_price: float = ask(Number(0.001, 5, share=True), 0.35, "price of a kWh from the grid")
    feed_in_price: float = ask(Number(0, 5, share=True), 0.06, "what a kWh fed in earns")
    tilt: float | None = ask(Number(0, 90), None, "degrees from flat (default: the latitude)")
    azimuth: float | None = ask(Number(-180, 360), None, "degrees east of north (default: facing the equator)")
    round_trip_efficiency: float = ask(Number(0.1, 1, share=True), 1.0, "the battery's round-trip efficiency")
    depth_of_discharge: float = ask(Number(0.1, 1, share=True), 1.0, "share of its capacity that may be used")
    power_kw: float | None = ask(Number(0.01, 100_000), None, "the most that it takes or gives (default: no limit)")
    start_charge: float = ask(Number(0, 1, share=True), 1.0, "how full it starts the year")
