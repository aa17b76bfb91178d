"""The figures that sum a run up.

Money is in the scenario's currency at year-1 prices, over the whole run. A figure with no value, such as the price
where nothing traded, is null.

key : meaning
-------------
`mean_price`, `weighted_mean_price` : for a kWh, before fees: the plain mean over the intervals that traded, and the
    mean weighted by kWh traded. Years of bill sharing have no price and are left out; with no others, both are 0
`total_load_gwh` : load plus battery charging
`load_p2p_pct`, `load_retail_pct` : the shares of that total bought from peers and from retailers
`pv_gwh`, `pv_p2p_pct`, `pv_feed_in_pct` : PV output, and the shares sold to peers and fed in. These four shares leave
    out imbalance, which no home made or used
`discharge_gwh`, `discharge_p2p_pct` : battery output, and the share sold to peers of that and of what cars gave
`ev_gwh`, `hot_water_gwh`, `heat_pump_gwh`, `unmet_kwh` : what devices took, which is part of the load, and what they
    needed and could not take
`traded_gwh` : energy traded between peers
`shared_kwh`, `premium` : that energy plus what was matched under the mechanism `premium`; and the premium paid on it
`household_cost` : all bills, those of businesses and plants too; it equals the sum of the revenues
`trader_revenue`, `distribution_revenue`, `transmission_revenue`, `retailer_revenue`, `tax_revenue`, `community_revenue`
    : what each account keeps
`household_gain`, `trader_gain`, `distribution_gain`, `transmission_gain`, `retailer_gain`, `tax_gain`, `community_gain`
    : against no market; they add up to zero
`household_gain_net_of_wear` : less the extra battery wear that trading causes
`household_gain_present_value` : the gain in cash, grown and discounted
`mean_home_gain_per_year` : the mean household's gain. Like every mean and share of homes, it leaves out businesses and
    plants
`homes_worse_off_pct` : homes whose bills come to more than with no market
`gain_gini` : how unequal homes' gains are: half their mean difference over their mean size, from 0 to 1
`net_export_charge`, `export_reward` : export charges less rewards, and the rewards alone; the second is null for a
    stored run whose bills lack it
`trader_cost`, `trader_profit`, `trader_profit_present_value`, `trader_cash_hole`, `membership_fees`, `members_at_end`,
    `members_at_end_pct` : the trader's business
`community_sold_kwh`, `community_wear_cost`, `community_cost`, `community_profit_present_value` : the community
    battery's
`plant_cost`, `plant_income`, `plant_payback_years` : shared plants', taken together
`physical_self_sufficiency_pct` : 100 less the neighbourhood's net import, taken interval by interval, as a percentage
    of its load; the summary prints this one
`self_sufficiency_pct` : the share of load and charging not bought from retailers; trade raises it even where no flow
    changes
`peak_import_kw`, `peak_export_kw` : the neighbourhood's highest net flows
`pv_curtailed_pct`, `over_limit_kwh` : PV thrown away, and imports above a limit
`no_market_pv_curtailed_pct`, `worst_home_curtailed_pct`, `curtailment_gini` : the same PV with no market; the largest
    share of its own PV that a home loses; and how unequal those shares are, from 0 to 1
`wholesale_cost`, `upgrade_cost`, `upgrade_cost_present_value`, `system_cost` : real costs. Those that need wholesale
    prices are null for a run of release 0.1.0 with a price series
`no_market_wholesale_cost`, `no_market_upgrade_cost`, `no_market_upgrade_cost_present_value`, `no_market_system_cost` :
    the same with no market
`system_gain`, `household_gain_from_others` : the parts of `household_gain_net_of_wear` that are a real saving, and that
    someone else pays for
`retailer_profit`, `flat_wholesale_price` : `retailer_revenue` less `wholesale_cost`; the price of a kWh, or null if it
    varies
`gain_captured_pct` : `gain_from_trade` as a share of `best_gain_from_trade`. It compares rules and bidders, and is 100
    by definition for the default ones; negative if trades destroy more than they make
`homes`, `businesses`, `plants`, `years`, `mechanism`, `currency` : what was run
`distinct_meters` : the meters behind the homes; null for generated loads
`generated` : what was drawn or generated: any of `homes`, `loads`, `weather`, `sites`, `participants`, `networks`,
    `battery modes`, `bidders`, `sample of meters`, `places on the feeder`, and the uptake, controls and needs of
    devices
`notes` : repairs to the inputs, anything assumed, a price that ignores shortage, imbalance, and a membership fee above
    what members gain
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peerwatt.agents.devices.community_battery import community_product
from peerwatt.agents.equipment import APPLIANCES, head_count, is_kind, members
from peerwatt.core.errors import Note
from peerwatt.environment.batteries import LIFE_YEARS, battery_cost, is_due
from peerwatt.environment.finance import present_value
from peerwatt.environment.scenario import by_year
from peerwatt.market.ledger import HOUSEHOLDS, RECEIVERS
from peerwatt.results.currency import Currency
from peerwatt.results.gains import A_CENT, of_households, savings
from peerwatt.results.plants import plant_figures
from peerwatt.results.real_costs import real_costs
from peerwatt.results.run_data import RunData


def summarise(run: RunData) -> dict[str, Any]:
    """The study's nine figures, the accounts, the gains against no market, and what the inputs were."""
    figures = {**_study_figures(run), **_money(run), **_exports(run), **_trader(run), **_community(run)}
    return {
        **figures,
        **real_costs(run, figures),
        **_neighbourhood(run),
        **_curtailment(run),
        **plant_figures(run, is_kind(run.homes, "plant")),
        **head_count(run.homes),
        "years": run.scenario["years"],
        "currency": run.scenario["finance.currency"],
        "mechanism": ", then ".join(
            dict.fromkeys(each.to_dict()["market"]["mechanism"] for each in by_year(run.scenario))
        ),
        **provenance(run),
    }


def provenance(run: RunData) -> dict[str, Any]:
    """What stands behind the run's homes, and the notes on its inputs and its results."""
    return {
        "distinct_meters": None if "loads" in run.generated else len(set(run.homes.meter) - {""}),
        "generated": list(run.generated),
        "notes": [*run.notes, *_shortage_note(run), *_imbalance_note(run), *_fee_note(run), *_unmet_note(run)],
    }


def _shortage_note(run: RunData) -> list[Note]:
    """The study's price is the last ask, even where buyers who would pay more go without."""
    rows = run.settlements
    traded = rows.year.isin(_years_under(run, "double-auction")) & (rows.traded_kwh > 0)
    short = traded & (rows.bid_share < 1 - 1e-9) & (rows.last_bid > rows.price)
    if not short.any():
        return []
    problem = (
        f"in {short.sum():,} of the {traded.sum():,} intervals that traded, bids above the price went unfilled. "
        "The double auction's price is the last ask, and that shortage does not raise it"
    )
    return [Note(problem, hint="with market.mechanism=marginal-price it does", key="market.mechanism")]


def _imbalance_kwh(run: RunData) -> tuple[float, float]:
    """What was sold and not delivered, and what was bought and not used. Some stored runs lack both."""
    totals = run.settlements.filter(["short_kwh", "long_kwh"]).sum()
    return float(totals.get("short_kwh", 0.0)), float(totals.get("long_kwh", 0.0))


def _imbalance_note(run: RunData) -> list[Note]:
    short_kwh, long_kwh = _imbalance_kwh(run)
    if short_kwh + long_kwh < 0.5:
        return []
    money = Currency.of(run.scenario).amount
    problem = (
        f"of what was traded on a forecast, {short_kwh:,.0f} kWh were not delivered, for which sellers paid "
        f"{money(run.bills.short_cost.sum())}, and {long_kwh:,.0f} kWh were not used, for which buyers got "
        f"{money(run.bills.long_credit.sum())}"
    )
    return [Note(problem, key="market.foresight")]


def _unmet_note(run: RunData) -> list[Note]:
    if "unmet_kwh" not in run.bills or (unmet_kwh := run.bills.unmet_kwh.sum()) < 0.5:
        return []
    homes = run.bills.home[run.bills.unmet_kwh > 0].nunique()
    problem = f"the devices of {homes:,} home{'s' * (homes > 1)} went {unmet_kwh:,.0f} kWh short of their needs"
    return [
        Note(problem, hint="they lacked the power, or met an import limit or an envelope; see unmet_kwh in the bills")
    ]


def _fee_note(run: RunData) -> list[Note]:
    """A profit from fees is no business if the members would do better to leave."""
    if not any(each["trader.membership_fee"] for each in by_year(run.scenario)) or run.bills.empty:
        return []
    paying = run.bills.loc[run.bills.membership_fee > 0, ["year", "bill", "no_market_bill", "membership_fee"]]
    yearly = 12 * paying.groupby("year").mean()
    loss = yearly.bill - yearly.no_market_bill
    bad_years = int((loss > A_CENT).sum())
    if not bad_years:
        return []
    worst, money = loss.idxmax(), Currency.of(run.scenario).amount
    fee = yearly.membership_fee[worst]
    others = f" (the worst of {bad_years} such years)" * (bad_years > 1)
    problem = (
        f"the membership fee is more than members gain: in year {worst} the mean member pays {money(fee, 2)} "
        f"and gains {money(fee - loss[worst], 2)} from trading{others}. The trader's profit counts on members who lose"
    )
    return [Note(problem, hint="try a lower trader.membership_fee", key="trader.membership_fee")]


def _study_figures(run: RunData) -> dict[str, float | None]:
    kwh = run.settlements.filter(regex="_kwh$").sum().to_dict()
    load_kwh = kwh["load_kwh"] + kwh["charge_kwh"]
    # Imbalance passes between a peer and a retailer on paper, so it is no home's load or PV.
    short_kwh, long_kwh = _imbalance_kwh(run)
    kwh["p2p_bought_kwh"] = kwh["traded_kwh"] - kwh["community_bought_kwh"] - long_kwh
    kwh["retail_import_kwh"] -= short_kwh
    kwh["pv_sold_kwh"] -= short_kwh
    kwh["pv_feed_in_kwh"] = kwh["feed_in_kwh"] - kwh.get("stored_feed_in_kwh", 0.0) - long_kwh
    given_kwh = kwh["discharge_kwh"] + kwh.get("ev_discharge_kwh", 0.0)

    def per_cent(part: str, whole: float) -> float | None:
        return 100 * kwh[part] / whole if whole else None

    return {
        **_mean_prices(run),
        "total_load_gwh": load_kwh / 1e6,
        "load_p2p_pct": per_cent("p2p_bought_kwh", load_kwh),
        "load_retail_pct": per_cent("retail_import_kwh", load_kwh),
        "pv_gwh": kwh["pv_kwh"] / 1e6,
        "pv_p2p_pct": per_cent("pv_sold_kwh", kwh["pv_kwh"]),
        "pv_feed_in_pct": per_cent("pv_feed_in_kwh", kwh["pv_kwh"]),
        "discharge_gwh": kwh["discharge_kwh"] / 1e6,
        "discharge_p2p_pct": per_cent("battery_sold_kwh", given_kwh),
    }


def _mean_prices(run: RunData) -> dict[str, float | None]:
    """Shared bills have no price. Their trades are stored at 0, which must not dilute the price of other years."""
    trades = run.settlements[["year", "price", "traded_kwh"]].dropna()
    if (is_priced := ~trades.year.isin(_years_under(run, "bill-sharing"))).any():
        trades = trades[is_priced]
    if trades.empty:
        return {"mean_price": None, "weighted_mean_price": None}
    weighted = np.average(trades.price, weights=trades.traded_kwh)
    return {"mean_price": float(trades.price.mean()), "weighted_mean_price": float(weighted)}


def _years_under(run: RunData, mechanism: str) -> list[int]:
    return [year for year, each in enumerate(by_year(run.scenario), 1) if each["market.mechanism"] == mechanism]


def _money(run: RunData) -> dict[str, float | None]:
    accounts = run.accounts.assign(gain=run.accounts.amount - run.accounts.no_market_amount)
    totals = accounts.groupby("account")[["amount", "gain"]].sum()
    everyone, gain = savings(run, None), totals.gain[HOUSEHOLDS]
    homes = of_households(everyone, run)
    figures = {
        "household_cost": -totals.amount[HOUSEHOLDS],
        **{f"{account}_revenue": totals.amount[account] for account in RECEIVERS},
        "household_gain": gain,
        **{f"{account}_gain": totals.gain[account] for account in RECEIVERS},
        "household_gain_net_of_wear": gain + everyone.wear_cost.sum(),
        "household_gain_present_value": present_value(_monthly(accounts, HOUSEHOLDS, "gain"), run.scenario),
        "mean_home_gain_per_year": homes.bill.mean() / run.scenario["years"],
        "homes_worse_off_pct": 100 * (homes.bill < -A_CENT).mean(),
        "gain_gini": _gini(homes.bill.to_numpy()),
        "traded_gwh": run.settlements.traded_kwh.sum() / 1e6,
        "shared_kwh": run.settlements.filter(["traded_kwh", "matched_kwh"]).to_numpy().sum(),
        "premium": run.bills.premium.sum() if "premium" in run.bills else 0.0,
    }
    return {name: None if np.isnan(value) else float(value) + 0.0 for name, value in figures.items()}


def _exports(run: RunData) -> dict[str, float | None]:
    """Some stored runs have only the net figure."""
    return {
        "net_export_charge": float(run.bills.export_charge.sum()),
        "export_reward": float(run.bills.export_reward.sum()) if "export_reward" in run.bills else None,
    }


def _monthly(accounts: pd.DataFrame, account: str, column: str = "amount") -> NDArray[np.float64]:
    return accounts[accounts.account == account].groupby(["year", "month"], sort=False)[column].sum().to_numpy()


def _gini(gains: NDArray[np.float64]) -> float:
    """Half the mean difference between two homes' gains, over their mean size: from 0 for equal, to below 1."""
    weights = 2 * np.arange(1, len(gains) + 1) - len(gains) - 1
    size = np.abs(gains).sum()
    return float((weights * np.sort(gains)).sum() / (len(gains) * size)) if size > A_CENT else 0.0


def _trader(run: RunData) -> dict[str, float | None]:
    """The trader's business. Its costs are paid to nobody in the neighbourhood, so they are not in the accounts."""
    revenue, years = _monthly(run.accounts, "trader"), by_year(run.scenario)
    costs, setup = np.zeros((len(years), 12)), None
    is_home, is_plant = is_kind(run.homes, "home"), is_kind(run.homes, "plant")
    at_end = members(run.homes, years[-1], len(years))
    for year, settings in enumerate(years, 1):
        count = int((members(run.homes, settings, year) & ~is_plant).sum())
        if settings["market.mechanism"] != "none":
            costs[year - 1] = (settings["trader.fixed_cost"] + count * settings["trader.member_cost"]) / 12
            setup = setup or (12 * (year - 1), settings["trader.setup_cost"])
    # Running costs fall due at each month's end, and set-up just before the first month of trading.
    outlay = np.append(0, costs)
    if setup:
        outlay[setup[0]] += setup[1]
    cash = np.cumsum(np.append(0, revenue) - outlay)
    worth = present_value(revenue, run.scenario) - outlay[0] - present_value(outlay[1:], run.scenario, grows=False)
    return {
        "trader_cost": float(outlay.sum()),
        "trader_profit": float(cash[-1]),
        "trader_profit_present_value": float(worth),
        "trader_cash_hole": float(max(-cash.min(), 0)) + 0.0,
        "membership_fees": float(run.bills.membership_fee.sum()),
        "members_at_end": int(at_end[~is_plant].sum()),
        "members_at_end_pct": 100 * int(at_end[is_home].sum()) / int(is_home.sum()) if is_home.any() else None,
    }


def _community(run: RunData) -> dict[str, float]:
    """The community battery's business. Like the trader's, its costs are outside the accounts."""
    scenario, outlay = run.scenario, np.zeros(12 * run.scenario["years"] + 1)
    for year in range(1, scenario["years"] + 1) if scenario["community.capacity_kwh"] else ():
        if is_due(scenario["community.year"], year):
            cost = battery_cost(community_product(scenario), year, scenario["batteries.cost_factor"])
            outlay[12 * (year - 1)] = cost
            outlay[-1] = -cost * max(1 - (scenario["years"] - year + 1) / LIFE_YEARS, 0)  # the life that is left
    revenue = _monthly(run.accounts, "community")
    worth = present_value(revenue, scenario) - outlay[0] - present_value(outlay[1:], scenario, grows=False)
    return {
        "community_sold_kwh": float(run.settlements.community_sold_kwh.sum()),
        "community_wear_cost": float(run.settlements.community_wear_cost.sum()),
        "community_cost": float(outlay.sum()),
        "community_profit_present_value": float(worth) + 0.0,
    }


def _curtailment(run: RunData) -> dict[str, float | None]:
    """How it compares with no market, and how evenly it falls on the homes that have PV."""
    pv_kwh = float(run.settlements.pv_kwh.sum())
    without_kwh = float(run.settlements.no_market_curtailed_kwh.sum())
    homes = run.bills[["pv_kwh", "curtailed_kwh"]].to_numpy().T.reshape(2, -1, len(run.homes)).sum(axis=1)
    homes = homes[:, is_kind(run.homes, "home")]
    lost_pct = 100 * homes[1, homes[0] > 0] / homes[0, homes[0] > 0]
    return {
        "no_market_pv_curtailed_pct": 100 * without_kwh / pv_kwh if pv_kwh else None,
        "worst_home_curtailed_pct": float(lost_pct.max()) if len(lost_pct) else None,
        "curtailment_gini": _gini(lost_pct) if len(lost_pct) else None,
    }


def _neighbourhood(run: RunData) -> dict[str, float | None]:
    rows = run.settlements
    net_import_kwh = rows.retail_import_kwh - rows.feed_in_kwh
    net_kw = net_import_kwh * 60 / run.scenario["interval_minutes"]
    pv_kwh = float(rows.pv_kwh.sum())
    best = float(rows.best_gain_from_trade.sum())

    def not_imported_pct(import_kwh: float, use_kwh: float) -> float | None:
        return float(100 * (1 - import_kwh / use_kwh)) if use_kwh else None

    def total(column: str) -> float:
        return float(rows[column].sum()) if column in rows else 0.0  # which some stored runs lack

    load_kwh = rows.load_kwh.sum()
    from_retailers_kwh = total("retail_import_kwh") - total("short_kwh")
    return {
        "self_sufficiency_pct": not_imported_pct(from_retailers_kwh, load_kwh + rows.charge_kwh.sum()),
        "physical_self_sufficiency_pct": not_imported_pct(net_import_kwh.clip(lower=0).sum(), load_kwh),
        "peak_import_kw": max(float(net_kw.max()), 0.0),
        "peak_export_kw": max(float(-net_kw.min()), 0.0),
        "pv_curtailed_pct": 100 * float(rows.curtailed_kwh.sum()) / pv_kwh if pv_kwh else None,
        "over_limit_kwh": float(run.bills.over_limit_kwh.sum()),
        **{f"{name}_gwh": total(f"{name}_kwh") / 1e6 for name in APPLIANCES},
        "unmet_kwh": total("unmet_kwh"),
        "gain_captured_pct": 100 * float(rows.gain_from_trade.sum()) / best if best > 0 else None,
    }
