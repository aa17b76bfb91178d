"""The command that compares ways of running home batteries."""

from argparse import Namespace

import peerwatt
from peerwatt.commands.options import Declare, add_out, add_scenario, saved, setting
from peerwatt.environment.scenario import Scenario
from peerwatt.terminal import Answer, counting


def declare(command: Declare) -> None:
    study = command("net-demand", "compare home battery modes by net demand and by what they are worth", _net_demand)
    add_scenario(study)
    for flag, usual, meaning in (
        ("--penetration-pct", 40, "PV output as a share of all homes' use"),
        ("--battery-pct", 100, "the share of homes with PV that have a battery"),
        ("--pv-kw", 4, "the size of each home's PV"),
        ("--battery-kwh", 6, "the size of each battery"),
    ):
        study.add_argument(flag, type=float, default=usual, metavar="N", help=f"{meaning} (default: {usual})")
    study.add_argument("--price-series", metavar="FILE", help="wholesale prices to cut into time-of-use bands")
    changes = "change a price, such as retail=0.3 or grant_share=0.2; may be repeated"
    study.add_argument("--price", metavar="NAME=VALUE", action="append", type=setting, default=[], help=changes)
    add_out(study, "DIR", "write the figure and the tables into this folder")


def _net_demand(options: Namespace) -> Answer:
    scenario = Scenario(options.scenario, dict(options.set))
    from peerwatt import text
    from peerwatt.grid.economics import YEARS
    from peerwatt.grid.net_demand.study import FILES
    from peerwatt.results import export
    from peerwatt.results.wording import generated_lines, number, plural

    export.check_free(options.out, FILES, overwrite=options.overwrite)
    names = ("penetration_pct", "battery_pct", "pv_kw", "battery_kwh", "price_series")
    chosen = {name: getattr(options, name) for name in names}
    with counting("mode") as progress:
        found = peerwatt.net_demand(scenario, **chosen, prices=dict(options.price), progress=progress)
    about = found.summary
    measures = ["peak_import_kw", "night_peak_kw", "peak_export_kw", "self_consumption_pct", "self_sufficiency_pct"]
    flows = [["mode", "peak import kW", "21 to 6 h, kW", "peak export kW", "self-consumption %", "self-sufficiency %"]]
    flows += [[row["mode"], *(number(row[name], 1) for name in measures)] for row in about["modes"]]
    money = [["exports earn", *found.economics.exports_earn.unique()]]
    for mode, rows in found.economics.groupby("mode", sort=False):
        money.append([mode, *(f"{row.saving_per_year:,.0f}; {row.npv:+,.0f}" for row in rows.itertuples())])
    homes = f"{plural(about['homes'], 'home')}, of which {found.modes.pv_homes[0]:,} have {options.pv_kw:g} kW of PV."
    lines = [
        " ".join([homes, *generated_lines(about["generated"])]),
        "",
        "All homes together, over a year. Self-consumption is PV not exported, and self-sufficiency use not imported.",
        text.columns(flows),
        "",
        f"The mean owner's first-year saving; and net present value over {YEARS} years. Both are against no system.",
        "Exports earn a share of the top retail rate. Money is that of the prices, whose defaults are in pounds.",
        text.columns(money),
    ]
    lines += saved(options, found)
    return about, text.with_notes(lines, found.notes)
