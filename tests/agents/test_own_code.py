"""Users' subclasses of Prosumer and Mechanism."""

import math
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import peerwatt
from peerwatt import InputError, Order


def model_with(cls, key="population.prosumer", **keys):
    return peerwatt.MarketModel(years=1, **{"population.homes": 10, key: cls} | keys)


class Same(peerwatt.Prosumer):
    pass


def test_the_default_orders_in_python_give_the_compiled_result():
    usual = peerwatt.run(model_with(None, base="E"))
    model = model_with(Same, base="E", **{"population.prosumer_share": 0.5})
    assert len(model.agents_by_type[Same]) == 5
    own = peerwatt.run(model)
    pd.testing.assert_frame_equal(own.bills, usual.bills, atol=1e-8, rtol=0)
    assert (own.homes.prosumer_class == "Same").sum() == 5
    assert own.notes == ["Same does not override orders, so it bids as usual"]


@pytest.mark.parametrize(
    ("orders", "cause"),
    [
        (lambda home: [Order("buy", math.nan, 0.1)], "kwh must be a number"),
        (lambda home: [Order("buy", -1, 0.1)], "zero or more"),
        (lambda home: [Order("buy", 0, math.nan)], "price must be a number"),
        (lambda home: [Order("buy", home.need_kwh, math.inf)], "price must be a number"),
        (lambda home: [Order("buy", math.inf, 0.1)], "would buy inf kWh"),
        (lambda home: [Order("buy", 0, "cheap")], "price must be a number"),
        (lambda home: [Order("sell", 99, 0.1)], "would sell 99 kWh, but the home's surplus_kwh is 0"),
        (lambda home: [Order("sell", 99, 0.1, "battery")], "offer_kwh"),
        (lambda home: [Order("buy", home.need_kwh, 0.1)] * 2, "need_kwh"),
        (lambda home: [Order("bid", 0, 0.1)], 'the side is "buy" or "sell"'),
        (lambda home: [(1, 0.1)], "a list of peerwatt.Order"),
        (lambda home: None, "returned NoneType"),
        (lambda home: 1 / 0, "raised ZeroDivisionError.*test_own_code.py, line"),
    ],
)
def test_a_bad_order_is_refused_with_the_home_and_the_time(orders, cause):
    class Bad(peerwatt.Prosumer):
        def orders(self):
            return orders(self) if self.model.timestamp.hour == 2 else super().orders()

    model = model_with(Bad, **{"population.prosumer_homes": "home-0004"})
    with pytest.raises(InputError, match=f"home home-0004, year 1, 2013-01-01 02:00: Bad.orders .*{cause}"):
        model.advance()


def test_own_code_sees_mesas_clock_the_same_however_the_model_is_run():
    class Clocked(peerwatt.Prosumer):
        def orders(self):
            self.model.seen.append((self.model.steps, getattr(self.model, "time", self.model.steps)))
            return super().orders()

    model = model_with(Clocked, **{"population.prosumer_homes": "home-0001"})
    model.seen = []
    model.step()
    model.advance(800)
    model.step()
    assert model.seen == [(step, step) for step in range(1, 803)]


def test_a_model_with_a_class_from_a_file_resumes_in_another_process(tmp_path):
    (tmp_path / "beside.py").write_text("SHARE = 0.5")
    (tmp_path / "mine.py").write_text(
        "import peerwatt\nfrom beside import SHARE\nclass Mine(peerwatt.Prosumer):\n"
        "    def orders(self): return [peerwatt.Order('buy', SHARE * self.need_kwh, 1)]\n"
    )
    model = model_with(f"{tmp_path / 'mine.py'}:Mine", **{"population.prosumer_share": 0.5})
    model.advance(11)
    script = "import pickle, sys; model = pickle.load(sys.stdin.buffer); model.step(); print(model.traded_kwh)"
    resumed = subprocess.run([sys.executable, "-c", script], input=pickle.dumps(model), capture_output=True, check=True)
    model.step()
    assert float(resumed.stdout) == model.traded_kwh > 0


def test_a_home_may_split_its_energy_over_many_orders():
    class Ladder(peerwatt.Prosumer):
        def orders(self):
            return [Order(o.side, o.kwh / 50, o.price, o.source) for o in super().orders() for _ in range(50)]

    usual, split = model_with(None), model_with(Ladder)
    for model in (usual, split):
        model.advance(12)
    assert split.traded_kwh == pytest.approx(usual.traded_kwh)
    assert usual.traded_kwh > 0


@pytest.mark.parametrize(
    ("result", "cause"),
    [
        (lambda book: None, "return the fills in kWh and the payments"),
        (lambda book: ([0], [0]), "one number for each order"),
        (lambda book: (book.kwh * 2, book.kwh), "home home-0001, .* filled .* of an order for"),
        (lambda book: (book.kwh * np.nan, book.kwh), "filled nan"),
        (lambda book: (book.kwh * 0, book.kwh * np.nan), "payment of nan"),
        (lambda book: (book.kwh, book.kwh), "they must be equal"),
    ],
)
def test_fills_that_cannot_be_settled_are_refused(result, cause):
    class Bad(peerwatt.Mechanism):
        def clear(self, book):
            return result(book)

    with pytest.raises(InputError, match=cause):
        model_with(Bad, "market.mechanism").step()


class Idle(peerwatt.Mechanism):
    def clear(self, book):
        book.kwh[:] = 0  # its own copy
        return book.kwh, book.kwh


def test_the_hook_cannot_charge_homes_outside_the_market():
    class Fee(Idle):
        def end_month(self, bills):
            return np.ones(len(bills))

    with pytest.raises(InputError, match=r"2013-01-31 23:00: Fee\.end_month .* 0 for homes outside the market"):
        model_with(Fee, "market.mechanism", **{"population.participation": 0.5}).advance()


def test_the_trader_keeps_what_buyers_pay_beyond_what_sellers_get():
    class Spread(peerwatt.Mechanism):
        def clear(self, book):
            buying = book.side > 0
            sides = np.where(buying, book.kwh[buying].sum(), book.kwh[~buying].sum())
            fills = book.kwh * min(book.kwh[buying].sum(), book.kwh[~buying].sum()) / sides
            return fills, fills * np.where(buying, 0.15, 0.10)

    summary = peerwatt.run(model_with(Spread, "market.mechanism", **{"market.trader_margin": 0})).summary
    assert summary["trader_revenue"] == pytest.approx(0.05 * summary["traded_gwh"] * 1e6)
    assert summary["mean_price"] == pytest.approx(0.125)


def test_opening_a_stored_run_never_runs_its_code(tmp_path, cli):
    code, mark = tmp_path / "mine.py", tmp_path / "ran"
    source = f"import peerwatt\nopen({str(mark)!r}, 'w').close()\nprint('hello')\nclass Mine(peerwatt.Prosumer): pass\n"
    code.write_text(source)
    settings = ["--set", "years=1", "--set", "population.homes=2", "--set", f"population.prosumer={code}:Mine"]
    status, output, _ = cli("run", *settings, "--out", tmp_path / "run", "--json")
    assert (status, output[0]) == (0, "{")
    mark.unlink()
    code.write_text(source + "# changed, so that it would be imported afresh\n")
    assert cli("summary", tmp_path / "run")[0] == cli("compare", tmp_path / "run", tmp_path / "run")[0] == 0
    assert list(peerwatt.load_run(tmp_path / "run").input_hashes) == [str(code)]
    assert not mark.exists()


@pytest.mark.parametrize(
    ("source", "cause"),
    [("x = (", "cannot import .*SyntaxError"), ("", "has no class Mine"), ("class Mine: pass", "not a subclass")],
)
def test_a_class_that_cannot_be_used_is_refused(tmp_path, source, cause):
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(InputError, match=f"population.prosumer: .*{cause}"):
        model_with(f"{tmp_path / 'mine.py'}:Mine")
