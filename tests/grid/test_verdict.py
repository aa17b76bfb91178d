"""A year on a feeder in words, against Ohm's law."""

import numpy as np
import pytest
from builders import given, home

import peerwatt
from peerwatt import report_page
from peerwatt.agents.population.reuse import Reuse
from peerwatt.grid.feeder_year import feeder_year
from peerwatt.grid.wording import year_verdict
from peerwatt.results.so_far import RunSoFar

# A tenth of an ohm from a stiff 230 V source. The home takes 6 kW and 1.97 kvar: 27.8 A at 227.4 V, or 0.989 per unit.
WIRE = """\
New Circuit.wire phases=1 basekv=0.23 pu=1 r1=0 x1=1e-7 r0=0 x0=1e-7 bus1=a.1
New Line.wire phases=1 bus1=a.1 bus2=b.1 rmatrix=[0.1] xmatrix=[0] cmatrix=[0] length=1 normamps={amps}
New Load.home phases=1 bus1=b.1 kv=0.23 kw=1 kvar=0
Set VoltageBases=[0.398372]
CalcVoltageBases
"""


@pytest.fixture(scope="module")
def one_home(tmp_path_factory):
    return peerwatt.run(given(tmp_path_factory.mktemp("home"), [home("a")], {"a": np.full(8760, 6.0)}))


@pytest.mark.parametrize(
    ("amps", "within", "words"),
    [
        (20, False, "the feeder breaks its limits: overload for 8,760 h (a line at 138.9 % on its worst phase)."),
        (40, True, "the feeder is within its limits. There is no overload: loading peaks at 69.4 % of a line's"),
    ],
)
def test_good_voltage_does_not_hide_an_overload(one_home, tmp_path, amps, within, words):
    (tmp_path / "wire.dss").write_text(WIRE.format(amps=amps))
    row = peerwatt.power_flow(one_home, tmp_path / "wire.dss").summary["years"][0]
    found, verdict = year_verdict(row, 1, homes=1)
    assert found == within
    assert verdict.startswith(f"In year 1, {words}")
    assert "Voltage runs from 0.989" in verdict
    assert "The sample has 1 of the 5 homes" in year_verdict(row, 1, homes=5)[1]


def test_an_overloaded_year_does_not_look_clean_in_the_report(one_home, tmp_path, monkeypatch):
    monkeypatch.setattr(report_page, "_figures_of", lambda *_, **__: [])
    (tmp_path / "wire.dss").write_text(WIRE.format(amps=20))
    (file,) = peerwatt.report(one_home, out=tmp_path / "r.html", feeder=tmp_path / "wire.dss")
    page = file.read_text(encoding="utf-8")
    assert '<p class="verdict bad">In year 1, the feeder breaks its limits: overload for 8,760 h' in page
    assert "<td>peak loading of a line, % of rating</td><td>138.9</td>" in page
    assert "Feeder: beyond its limits</a>" in page


def test_part_of_a_year_is_judged_as_that(one_home, tmp_path):
    (tmp_path / "wire.dss").write_text(WIRE.format(amps=20))
    model = peerwatt.MarketModel(one_home.scenario)
    model.advance(30)
    found = feeder_year(RunSoFar(model, Reuse()), tmp_path / "wire.dss", 1)
    assert found.verdict.startswith("In year 1 so far, the feeder breaks its limits: overload for 30 h")
