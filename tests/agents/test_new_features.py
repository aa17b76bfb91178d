"""A device, a controller, a mechanism or a charge is one declaration, from which all the rest follows."""

import dataclasses
import re
import runpy

import numpy as np
import pytest
from builders import given, home
from pages import ROOT
from reference import PLANS

import peerwatt
from peerwatt.agents.controllers import CONTROLLERS
from peerwatt.agents.devices import DEVICES
from peerwatt.agents.engine.device import FLOWS, Column, Device
from peerwatt.agents.engine.state import Flows, aligned_zeros
from peerwatt.core.compiled import PerHome, kernel
from peerwatt.core.steps import Step
from peerwatt.environment.keys import KEYS, Key
from peerwatt.environment.kinds import Number
from peerwatt.market.charges import CHARGES
from peerwatt.market.mechanisms import MECHANISMS


@pytest.fixture(autouse=True)
def _registries_as_they_were():
    kept = [(registry, dict(registry)) for registry in (KEYS.data, DEVICES, CONTROLLERS, MECHANISMS, CHARGES)]
    yield
    for registry, before in kept:
        registry.clear()
        registry.update(before)


@kernel
def heat_if_cold(kwh: float, lost_kwh: PerHome, kiln_kwh: PerHome, flows: Flows) -> None:
    for i in range(len(kiln_kwh)):
        kiln_kwh[i] = kwh if lost_kwh[i] >= kwh else 0.0
        flows.load_kwh[i] += kiln_kwh[i]
        flows.net_kwh[i] += kiln_kwh[i]


@kernel
def cool(kiln_kwh: PerHome, lost_kwh: PerHome) -> None:
    for i in range(len(kiln_kwh)):
        lost_kwh[i] += 1.0 - kiln_kwh[i]


class Kiln(Device):
    """Loses 1 kWh an interval, and makes it all up at once."""

    name = "kiln"
    keys = (Key("kiln.kwh", Number(0, 100), 0.0, "What it takes when it heats."),)
    columns = (Column("kiln_kwh", "used by the kiln"), Column("kiln_lost_kwh", "yet to be made up", (FLOWS,)))

    def __init__(self, state):
        super().__init__(state)
        self.values = {"kiln_kwh": aligned_zeros(state.count), "kiln_lost_kwh": state.remember("kiln", state.count)}

    @classmethod
    def of(cls, state, population):
        return cls(state) if population.scenario["kiln.kwh"] else None

    def dispatch(self, profiles):
        kwh = self.state.rules.scenario["kiln.kwh"]
        return [Step(heat_if_cold, kwh, self.values["kiln_lost_kwh"], self.values["kiln_kwh"], self.state.flows)]

    def commit(self):
        return [Step(cool, self.values["kiln_kwh"], self.values["kiln_lost_kwh"])]


@pytest.fixture
def street(tmp_path):
    """On a flat tariff of 30 c. One home only buys, and the other has 10 kWh of PV an hour."""
    DEVICES.register(Kiln)
    (tmp_path / "plans.csv").write_text("retailer,energy_c,feed_in_c\nflat,30,5\n")
    plan = {"retailer": "flat", "network": "none"}
    homes = [home("a", **plan), home("b", **plan, pv_year=1)]
    loads, pv = {"a": np.ones(8760), "b": np.ones(8760)}, {"b": np.full(8760, 10 / 0.97)}
    return given(tmp_path, homes, loads, pv, **{"tariffs.plans": tmp_path / "plans.csv", "kiln.kwh": 7})


def test_a_new_device_is_in_the_bills_and_in_the_baseline(street):
    run = peerwatt.run(street)
    heatings = (8760 - 1) // 7  # in the intervals 7, 14, ...
    buyer = run.bills.query("home == 'a'").sum(numeric_only=True)
    assert buyer.kiln_kwh == 7 * heatings
    assert buyer.load_kwh == 8760 + 7 * heatings
    assert buyer.no_market_bill == pytest.approx(0.30 * (8760 + 7 * heatings))
    assert buyer.p2p_bought_kwh == pytest.approx(8760 + heatings)  # the seller's own kiln leaves it 2 kWh to sell
    assert list(run.settlements.kiln_kwh[6:9]) == [0, 14, 0]


def test_a_new_device_is_replayed_from_a_checkpoint(street, tmp_path):
    peerwatt.run(street).save(tmp_path / "run")
    stored = peerwatt.load_run(tmp_path / "run")
    flows = stored.interval(1, "2013-03-01 05:00").flows  # the interval 1,421, or 7 times 203
    assert list(flows.kiln_kwh) == [7, 7]
    assert list(flows.kiln_lost_kwh) == [1, 1]
    assert len(stored.checkpoints) == 12  # had it not fitted them, the replay would have dropped them


def test_a_new_device_that_is_not_in_use_has_a_column_of_zeros_and_a_place_in_the_reference(street):
    assert not peerwatt.run(peerwatt.Scenario(street, {"kiln.kwh": 0})).bills.kiln_kwh.any()
    reference = "".join(runpy.run_path(str(ROOT / "docs" / "reference.py"))["pages"]().values())
    assert "| `kiln.kwh` | a number from 0 to 100 | 0.0 |" in reference
    assert "| `kiln_kwh` | used by the kiln |" in reference


def test_a_name_or_a_key_cannot_be_taken_twice():
    with pytest.raises(ValueError, match="retail_cost is registered twice"):
        CHARGES.register(dataclasses.replace(CHARGES["retail_cost"], payee="tax"))
    taken = Key("tariffs.tax_rate", Number(0, 1), 0.5, "Another tax.")
    with pytest.raises(ValueError, match=r"tariffs\.tax_rate is declared twice"):
        CHARGES.register(dataclasses.replace(CHARGES["retail_cost"], name="levy", keys=(taken,)))
    assert "levy" not in CHARGES
    assert KEYS["tariffs.tax_rate"].default == 0.1


def test_the_four_examples_of_the_architecture_page(tmp_path):
    page = (ROOT / "docs/explanation/architecture.md").read_text(encoding="utf-8")
    for number, example in enumerate(re.findall(r"```python\n(.*?)```", page, flags=re.S)):  # each a file of its own
        (file := tmp_path / f"example{number}.py").write_text(example)
        run = runpy.run_path(str(file)).get("run")
    assert run.bills.pool_kwh.sum() == pytest.approx(20 * 365 * 4 * 1.1)
    assert set(run.settlements.price.dropna()) == {0.15}
    np.testing.assert_allclose(run.bills.levy, 0.02 * run.bills.retail_import_kwh)
    assert run.accounts.query("account == 'tax' and component == 'levy'").amount.sum() == pytest.approx(
        run.bills.levy.sum()
    )
    assert max(plan["offpeak_c"] for plan in PLANS.values()) < 40
    assert run.settlements.query("period == 'offpeak'").discharge_kwh.sum() == 0
    assert run.settlements.query("period == 'peak'").discharge_kwh.sum() > 0


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (
            {"on": "retail_imports_kwh"},
            "levy is on 'retail_imports_kwh', which is no flow; did you mean retail_import_kwh",
        ),
        ({"rate": None}, "levy needs either `on` and a function `rate`"),
        ({"rate": 0.02}, "levy needs either `on` and a function `rate`"),
        ({"on": ""}, "levy needs either"),
        ({"monthly": lambda period: 1}, "levy needs either"),
        ({"payee": "retailers"}, "levy names the account 'retailers'; did you mean retailer"),
        ({"payee": "households"}, "levy is paid by households to itself"),
        ({"rate": lambda policy: [0.1, 0.2]}, r"levy has the shape \(2,\); give a number"),
        ({"rate": lambda policy: np.nan}, "levy is not finite"),
    ],
)
def test_a_charge_that_could_not_be_billed_is_refused(street, changes, cause):
    def declare_and_run():
        CHARGES.register(dataclasses.replace(CHARGES["retail_cost"], name="levy", **changes))
        peerwatt.run(street)

    with pytest.raises(ValueError, match=cause):
        declare_and_run()
