"""The devices: a file for each, and a line here."""

from peerwatt.agents.devices.community_battery import CommunityBattery
from peerwatt.agents.devices.home_battery import HomeBatteries
from peerwatt.agents.engine.device import Device
from peerwatt.environment.keys import Registry

DEVICES = Registry[type[Device]](
    HomeBatteries,
    CommunityBattery,
)
