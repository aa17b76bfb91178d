"""The devices: a file for each, and a line here. Appliances under the same control plan in this order."""

from peerwatt.agents.devices.car import Cars
from peerwatt.agents.devices.community_battery import CommunityBattery
from peerwatt.agents.devices.heat_pump import HeatPumps
from peerwatt.agents.devices.home_battery import HomeBatteries
from peerwatt.agents.devices.hot_water import HotWater
from peerwatt.agents.engine.appliance import Appliance
from peerwatt.agents.engine.device import Device
from peerwatt.environment.keys import Registry

DEVICES = Registry[type[Device]](
    HomeBatteries,
    CommunityBattery,
    HeatPumps,
    Cars,
    HotWater,
)


def appliances() -> dict[str, type[Appliance]]:
    return {name: kind for name, kind in DEVICES.items() if issubclass(kind, Appliance)}
