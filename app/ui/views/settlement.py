"""One interval's order book, and where the money goes."""

import numpy as np
import pandas as pd

from peerwatt.market.clearing_rule import ClearingRule
from peerwatt.results.currency import Currency
from peerwatt.results.figures import order_book, outcome, style
from peerwatt.ui import blocks, charts
from peerwatt.ui.blocks import Block
from peerwatt.ui.labels import with_labels
from peerwatt.ui.session import Session


def rule_on_view(session: Session) -> ClearingRule:
    rules = session.kept("rules", None, lambda: outcome.rules_by_year(session.run.scenario))
    return rules[session.number // len(session.year)]


def view(session: Session) -> list[Block]:
    interval = session.run.replay.at(session.number)
    row, rule, currency = interval.settlement, rule_on_view(session), Currency.of(session.run.scenario)
    why = f"{outcome.outcome_words(row, rule, currency, interval.orders)}. " * (
        not row["traded_kwh"] and rule.name != "none"
    )
    found = [blocks.text(with_labels(why + outcome.rule_words(rule))) | {"look": "pw-reason"}]
    if interval.orders.empty:
        return found
    book = order_book.sides(interval.orders.assign(price=currency.price_scale * interval.orders.price))
    closer_kwh, whole = order_book.closer_look_kwh(book), session.chosen("whole_book", False)
    up_to_kwh = closer_kwh if closer_kwh and not whole else max(side.kwh.sum() for side in book)
    chart = _book(book, up_to_kwh, row, rule, currency, order_book.order_labels(interval.orders))
    chart["tools"] = [blocks.button("Whole book", "choose:whole_book", not whole, pressed=whole)]
    return [*found, chart, _shares(row, rule, currency)]


def _book(
    book: list[pd.DataFrame],
    up_to_kwh: float,
    row: pd.Series,
    rule: ClearingRule,
    currency: Currency,
    labels: dict[str, str],
) -> Block:
    lines = order_book.lines_by_colour([order_book.curve(side) for side in book], up_to_kwh)
    series = [
        charts.line(label, colour, charts.numbers(lines.get(colour, [])), width=2.5, silent=True)
        for colour, label in labels.items()
    ]
    if row["traded_kwh"] > 0:
        series.append(_crossing(row, rule, currency, is_far=row["traded_kwh"] > up_to_kwh / 2))
    x = charts.x_axis("energy offered, in order of price (kWh)", min=0, max=round(1.01 * up_to_kwh, 3))
    x["axisLabel"]["showMaxLabel"] = False
    y = charts.y_axis(f"price before fees ({currency.price_unit})")
    hover = [_orders(side[side.end_kwh - side.kwh < up_to_kwh], currency) for side in book]
    title = f"Bids and asks ({row['period'].replace('_', ' ')})"
    return charts.chart(title, series, x, y, *hover, height="max(300px, 100vh - 345px)")


def _crossing(row: pd.Series, rule: ClearingRule, currency: Currency, *, is_far: bool) -> charts.Options:
    """The energy that traded is shaded, and any price marked."""
    kwh, price = round(row["traded_kwh"], 3), round(currency.price_scale * row["price"], 4)
    shade = {"data": [[{"xAxis": 0}, {"xAxis": kwh}]], "itemStyle": {"color": style.PEERS, "opacity": 0.07}}
    words = f"{kwh:,.1f} kWh" + f" at {currency.price(row['price'])}" * rule.has_price
    label = {
        "show": True,
        "position": [-6, -18] if is_far else [6, -18],
        "formatter": words,
        "fontWeight": "bold",
        "color": style.INK,
    }
    label["align"] = "right" if is_far else "left"
    foot = {"value": [kwh, 0], "symbolSize": 1, "itemStyle": {"borderWidth": 0}, "label": label}
    return {
        "type": "scatter",
        "data": [foot, [kwh, price]] if rule.has_price else [foot],
        "symbolSize": 13,
        "itemStyle": {"color": "#fff", "borderColor": style.INK, "borderWidth": 2.5, "opacity": 1},
        "markArea": shade,
        "silent": True,
        "z": 5,
    }


def _orders(side: pd.DataFrame, currency: Currency) -> charts.Options:
    """Under the pointer. A click opens the home."""
    return charts.tips(
        "end",
        charts.numbers(side.end_kwh, 4),
        side.home.astype(object).fillna("the community battery").tolist(),
        ("order", side.kind.astype(str).str.replace("pv", "PV").tolist(), ""),
        ("for", charts.numbers(side.kwh, 2), "kWh"),
        ("at", charts.numbers(side.price, 2 if currency.minor_symbol else 4), currency.price_unit),
        ("traded", charts.numbers(side.filled_kwh, 2), "kWh"),
        action="visit",
        y=charts.numbers(side.price, 4),
    )


def _shares(row: pd.Series, rule: ClearingRule, currency: Currency) -> Block:
    if not (shares := outcome.money_shares(row, rule)):
        return blocks.small(outcome.why_no_shares(row, rule))
    parts = [
        [f"{name} {cents:.1f} {currency.minor_symbol or '%'}", order_book.SHARE_COLOURS[name], float(np.fmax(cents, 0))]
        for name, cents in shares.items()
    ]
    return {"kind": "shares", "text": f"Where the money goes: {order_book.shares_label(currency)}", "parts": parts}
