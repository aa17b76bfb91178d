"""The systems that a scenario lets a home choose from."""

from dataclasses import dataclass

import numpy as np

from peerwatt.core.errors import InputError, suggestion
from peerwatt.design.setting import Setting
from peerwatt.environment.keys import DESIGN_MODES

_MOST_SIZES = 100_000


@dataclass
class Space:
    plans: list[int]
    sizes_kw: list[float]  # rising, from zero unless the size is fixed
    tilt: float | None  # None where it is free, like the next
    azimuth: float | None
    batteries: list[str]
    most_batteries: int
    modes: list[str]
    equator: float


def space_of(setting: Setting) -> Space:
    scenario, products = setting.scenario, list(setting.catalogue.index)
    if unknown := [name for name in scenario["design.batteries"] or () if name not in products]:
        none = "; for no battery, set design.most_batteries=0" if unknown[0].casefold() == "none" else ""
        raise InputError(f"design.batteries names {unknown[0]!r}; {suggestion(unknown[0], products)}{none}")
    if scenario["design.batteries"] and not scenario["design.most_batteries"]:
        raise InputError("design.batteries names a product, but design.most_batteries is 0; leave one of them out")
    modes = list(dict.fromkeys(scenario["design.battery_modes"] or DESIGN_MODES))
    if setting.market is None and {"A", "4"} <= set(modes):
        modes.remove("A")  # with nobody to sell to, it is mode 4
    batteries = list(scenario["design.batteries"] or products) if scenario["design.most_batteries"] else []
    roof = scenario["design.tilt"], scenario["design.azimuth"]
    return Space(
        _plans(setting), _sizes(setting), *roof, batteries, scenario["design.most_batteries"], modes, setting.equator
    )


def _plans(setting: Setting) -> list[int]:
    names = [{retailer, network, f"{retailer}/{network}"} for retailer, network in setting.plans]
    wanted, known = (
        set(setting.scenario["design.plans"] or ()),
        sorted(set.union(*names), key=lambda name: ("/" in name, name)),
    )
    if unknown := sorted(wanted - set(known)):
        raise InputError(f"design.plans names {unknown[0]!r}; {suggestion(unknown[0], known)}")
    return [plan for plan, own in enumerate(names) if not wanted or own & wanted]


def _sizes(setting: Setting) -> list[float]:
    fixed, most, step = (setting.scenario[f"design.{key}"] for key in ("pv_kw", "most_pv_kw", "module_kw"))
    if fixed is not None:
        if fixed > most:
            raise InputError(f"design.pv_kw is {fixed:g}, above design.most_pv_kw of {most:g}; raise that too")
        return [fixed]
    if 0 < most < step or most / step > _MOST_SIZES:
        raise InputError(
            f"design.most_pv_kw is {most:g} and design.module_kw is {step:g}; "
            f"leave room for 1 to {_MOST_SIZES:,} modules"
        )
    return (np.arange(int(most / step + 1e-9) + 1) * step).round(6).tolist()
