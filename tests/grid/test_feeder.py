"""Power flow: against hand calculations, and against the engine used directly."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pages import ROOT

import peerwatt
from peerwatt import report_page
from peerwatt.agents.population.reuse import Reuse
from peerwatt.core.errors import InputError
from peerwatt.grid import study, wording
from peerwatt.grid.figures import positions
from peerwatt.readers.feeder.model import Feeder
from peerwatt.readers.feeder.opendss import load_opendss
from peerwatt.readers.feeder.places import place_homes
from peerwatt.readers.feeder.solver import Solver
from peerwatt.readers.feeder.street import street_commands
from peerwatt.results import store
from peerwatt.results.replay import years_of_flows
from peerwatt.results.so_far import RunSoFar

# One ohm from a stiff 230 V source, so that V (230 - V) = P.
WIRE = """\
New Circuit.wire phases=1 basekv=0.23 pu=1 r1=0 x1=1e-7 r0=0 x0=1e-7 bus1=a.1
New Line.wire phases=1 bus1=a.1 bus2=b.1 rmatrix=[1] xmatrix=[0] cmatrix=[0] length=1 normamps=20
New Load.home phases=1 bus1=b.1 kv=0.23 kw=1 kvar=0 vminpu=0.1 vlowpu=0.05 vmaxpu=2
Set VoltageBases=[0.398372]
CalcVoltageBases
"""


@pytest.fixture
def wire(tmp_path):
    (tmp_path / "wire.dss").write_text(WIRE)
    return tmp_path / "wire.dss"


@pytest.fixture(scope="module")
def street(small_run):
    return study.power_flow(small_run)


def solve(file, multiples, hours=1.0):
    with Feeder(file) as feeder:
        shapes = np.outer(multiples, np.ones(len(feeder.loads)))
        return Solver(feeder, feeder.loads).solve(shapes, shapes, hours)


def test_one_wire_agrees_with_ohms_law(wire):
    solved = solve(wire, [2.2, -2.4], hours=0.5)  # 10 A each way
    assert solved.steps.min_pu.tolist() == pytest.approx([220 / 230, 240 / 230], rel=1e-4)
    found = solved.figures((0.97, 1.1))
    expected = {"losses_kwh": 0.1, "reverse_kwh": 1.15, "peak_kw": 2.3, "max_line_loading_pct": 50}
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-3)
    assert (found["undervoltage_hours"], found["overvoltage_hours"], found["reverse_hours"]) == (0.5, 0, 0.5)


def test_an_interval_with_no_solution_is_counted_and_spoils_no_other(wire):
    found = solve(wire, [2.2, 13.3, 2.2]).figures((0.9, 1.1))  # the wire can deliver 13.225 kW
    assert found["unconverged_intervals"] == 1
    assert (found["head_kwh"], found["min_voltage_pu"]) == pytest.approx((4.6, 220 / 230), rel=1e-3)


@pytest.mark.parametrize(("amps", "pct"), [(10, 100), (40, 50)])
def test_the_weakest_of_lines_in_series_sets_the_loading(wire, amps, pct):
    tail = f"New Line.tail phases=1 bus1=b.1 bus2=c.1 rmatrix=[1e-4] xmatrix=[0] cmatrix=[0] normamps={amps}\n"
    wire.write_text(WIRE.replace("New Load.home phases=1 bus1=b", tail + "New Load.home phases=1 bus1=c"))
    assert solve(wire, [2.2]).steps.line_pct[0] == pytest.approx(pct, rel=1e-3)


def test_a_transformer_is_loaded_by_its_worst_phase():
    with Feeder() as feeder:
        on_one = np.array([[load.name == "east1_1" for load in feeder.loads]]) * 70 / 1.5
        step = Solver(feeder, feeder.loads).solve(on_one, 0 * on_one, 1.0).steps.iloc[0]
    assert step.transformer_pct == pytest.approx(100 * 70 / (200 / 3), rel=0.03)  # and the first span's losses


def test_voltage_is_taken_to_the_neutral_where_there_is_one(wire):
    two_wires = "phases=2 bus1=a.1.0 bus2=b.1.4 rmatrix=[0.5|0 0.5] xmatrix=[0|0 0] cmatrix=[0|0 0]"
    text = WIRE.replace("phases=1 bus1=a.1 bus2=b.1 rmatrix=[1] xmatrix=[0] cmatrix=[0]", two_wires)
    wire.write_text(text.replace("bus1=b.1 ", "bus1=b.1.4 "))
    assert solve(wire, [2.2]).steps.min_pu[0] == pytest.approx(220 / 230, rel=1e-4)


@pytest.mark.parametrize(
    ("file", "supplied_kw", "lost_kw", "lowest_pu"),
    [("ieee34/ieee34Mod1.dss", 2047, 273.5, 0.923), ("european-lv/Master.dss", 58.99, 0.88, 1.026)],
)
def test_the_ieee_feeders_give_their_known_answers(data, file, supplied_kw, lost_kw, lowest_pu):
    step = solve(data / "feeders" / file, [1]).steps.iloc[0]
    assert (step.head_kw, step.loss_kw, step.min_pu) == pytest.approx((supplied_kw, lost_kw, lowest_pu), rel=5e-4)


def test_a_day_on_the_34_node_feeder_is_the_engines_own(data):
    file, multiples = data / "feeders/ieee34/ieee34Mod1.dss", np.random.default_rng(1).uniform(0.3, 1, 24).round(3)
    ours = solve(file, multiples)
    dss, rows, taps = load_opendss().NewContext(), [], []
    dss.Text.Command(f'redirect "{file}"')
    dss.Text.Command(f"new loadshape.day npts=24 interval=1 mult={multiples.tolist()}")
    dss.Text.Command("batchedit load..* yearly=day")
    dss.Text.Command("set mode=yearly number=1 stepsize=1h controlmode=static maxcontroliter=50")
    for _ in multiples:
        dss.Solution.Solve()
        lines = [max(dss.CktElement.CurrentsMagAng()[: 2 * line.Phases() : 2]) / line.NormAmps() for line in dss.Lines]
        dss.Circuit.SetActiveElement("transformer.xfm1")
        kva = 3 * np.abs(np.array(dss.CktElement.Powers()).view(complex)).max()  # the worst phase
        head_kw, loss_kw = -dss.Circuit.TotalPower()[0], dss.Circuit.Losses()[0] / 1000
        pu = dss.Circuit.AllBusMagPu()[3:]
        rows.append([min(pu), max(pu), head_kw, loss_kw, 100 * max(lines), kva / 5])
        taps.append([control.TapNumber() for control in dss.RegControls])
    assert ours.steps.to_numpy() == pytest.approx(np.array(rows), rel=2e-4)
    assert list(ours.tap_operations.values()) == np.abs(np.diff(taps, axis=0)).sum(axis=0).tolist()


def test_regulators_that_never_settle_count_as_no_solution(data, tmp_path):
    hunting = tmp_path / "hunting.dss"
    hunting.write_text(f'redirect "{data}/feeders/ieee34/ieee34Mod1.dss"\nbatchedit regcontrol..* band=0.001')
    with Feeder(hunting) as feeder:
        solver, ones = Solver(feeder, feeder.loads), np.ones((3, len(feeder.loads)))
        feeder.command("set maxcontroliter=2")
        assert solver.solve(ones, ones, 1.0).figures((0.9, 1.1))["unconverged_intervals"] == 3
        feeder.command("set maxcontroliter=50", "batchedit regcontrol..* band=2")
        assert solver.solve(ones, ones, 1.0).converged.all()


def assert_balanced(found, run):
    rows = found.years[found.years.market].set_index("year")
    by_year = run.settlements.groupby("year").sum(numeric_only=True).loc[rows.index]
    drawn_kwh = (by_year.retail_import_kwh - by_year.feed_in_kwh).to_numpy()
    assert (rows.homes_kwh + rows.community_kwh).to_numpy() == pytest.approx(drawn_kwh, rel=1e-5)
    assert (np.abs(rows.head_kwh - rows.losses_kwh - drawn_kwh) < 2e-4 * by_year.load_kwh).all()
    assert (rows.losses_kwh > 0.005 * by_year.load_kwh).all()


def test_the_head_supplies_the_homes_and_the_losses(street, small_run):
    assert_balanced(street, small_run)


def test_so_it_does_on_the_34_node_feeder(data, small_run):
    assert_balanced(study.power_flow(small_run, data / "feeders/ieee34/ieee34Mod1.dss", years=[1]), small_run)


def test_so_it_does_over_two_copies_with_a_community_battery():
    battery = {"capacity_kwh": 100, "bid_price": 0.2, "ask_price": 0.21}
    run = peerwatt.run(peerwatt.Scenario(years=1, population={"homes": 70}, community=battery))
    found = study.power_flow(run)
    assert_balanced(found, run)
    market, none = found.years.itertuples()
    assert (found.summary["copies_solved"], none.community_kwh) == (2, 0)
    assert market.community_kwh > 0
    assert market.reverse_kwh < none.reverse_kwh


@pytest.mark.parametrize("count", [1, 59, 60, 61, 2205])
def test_every_home_has_a_place_of_its_own_and_each_copy_its_share_of_pv(count):
    years = np.where(np.random.default_rng(count).random(count) < 0.3, 1, np.nan)
    homes = pd.DataFrame({"home": [f"h{i}" for i in range(count)], "pv_year": years, "battery_year": np.nan})
    with Feeder() as feeder:
        placed, turned = (place_homes(each, feeder.loads, 0) for each in (homes, homes[::-1]))
    assert not placed.duplicated(["copy", "load"]).any()
    assert placed.equals(turned[::-1].reset_index(drop=True))
    with_pv = homes.pv_year.notna().groupby(placed["copy"])
    assert (with_pv.size().iloc[:-1] == 60).all()
    assert (abs(with_pv.sum() - with_pv.size() * homes.pv_year.notna().mean()) <= 1.5).all()


def test_the_search_finds_the_year_in_which_the_pv_arrives(monkeypatch, wire, tmp_path):
    wire.write_text(WIRE.replace("rmatrix=[1]", "rmatrix=[0.2]").replace("normamps=20", "normamps=200"))
    (tmp_path / "homes.csv").write_text("home,pv_year,pv_kw,tilt,azimuth,retailer,network\na,4,10,20,0,agl,demand\n")
    run = peerwatt.run(peerwatt.Scenario(years=6, population={"table": str(tmp_path / "homes.csv")}))
    monkeypatch.setattr(study, "_WORK", 1)
    found = study.power_flow(run, wire, band_pu=(0.5, 1.01))
    assert found.summary["first_violation"] == {"year": 4, "causes": ["high voltage"], "last_year_within_limits": 3}
    assert found.summary["years_solved"] == [1, 3, 4, 6]


def test_the_command(cli, small_run, street, tmp_path):
    small_run.save(tmp_path / "run")
    code, out, _ = cli("grid", tmp_path / "run", "--json", "--years", "2", "--out", tmp_path / "out")
    found, row = json.loads(out), street.years.query("market and year == 2").iloc[0]
    assert (code, found["first_violation_year"], len(found["no_market"]["years"])) == (0, None, 1)
    for name in ("min_voltage_pu", "max_voltage_pu", "losses_kwh"):
        assert found[name] == found["years"][0][name] == pytest.approx(row[name], rel=1e-4)
    assert {path.name for path in (tmp_path / "out").iterdir()} >= {"feeder.png", "years.png", "voltages.csv"}
    assert (found.keys(), found["sampled"], found["notes"]) == (street.summary.keys(), False, street.notes)
    assert "exists already" in cli("grid", tmp_path / "run", "--out", tmp_path / "out")[2]
    printed = cli("grid", tmp_path / "run", "--years", 2, "--band-pu", 0.9, 1.01)[1]
    assert "between years 1 and 2. In year 2: high voltage for" in printed
    assert "Generated, not measured: homes, loads, weather." in printed
    for wrong, words in (("--years 3", "from 1 to 2"), ("--band-pu 216 253", "per unit"), ("--copies 0", "1 or more")):
        code, _, error = cli("grid", tmp_path / "run", *wrong.split())
        assert code == 2
        assert words in error


def extremes(figure):
    return [float(axes.get_title("left").split()[4]) for axes in figure.axes[:2]]


def test_the_figures_show_the_extremes_of_the_whole_year(street, small_run, tmp_path):
    small_run.save(tmp_path / "run")
    row = street.years.query("market and year == 2").iloc[0]
    for figure in (street.figures()["feeder"], peerwatt.figures.feeder(tmp_path / "run")):
        assert extremes(figure) == pytest.approx([row.min_voltage_pu, row.max_voltage_pu], abs=6e-4)
    assert len(set(positions(street._drawing).values())) == 22
    with pytest.raises(InputError, match="year 3 was not solved"):
        street.figures(3)


def test_the_figure_follows_a_model_under_way(street, small):
    model = peerwatt.MarketModel(small)
    model.advance(8760)
    run, row = RunSoFar(model, Reuse()), street.years.iloc[0]
    assert extremes(peerwatt.figures.feeder(run)) == pytest.approx([row.min_voltage_pu, row.max_voltage_pu], abs=6e-4)
    model.advance(30)
    assert "year 2 so far" in peerwatt.figures.feeder(run).get_suptitle()


def test_the_figure_imports_no_class_that_a_stored_run_names(small_run, tmp_path):
    small_run.save(tmp_path / "run")
    record = json.loads((file := tmp_path / "run" / store.RECORD).read_text())
    record["scenario"].setdefault("population", {})["bidder"] = "mine:Patient"
    record["field_hashes"]["scenario"] = store.record_hash(record["scenario"])
    file.write_text(json.dumps(record))
    with pytest.raises(InputError, match="would import the class"):
        peerwatt.figures.feeder(tmp_path / "run")


def test_a_sample_holds_the_worst_copies_and_says_that_it_is_one(small_run, wire):
    wire.write_text(WIRE.replace("rmatrix=[1]", "rmatrix=[0.2]"))  # a copy for each home
    (year,) = years_of_flows(small_run, [2])
    sample = study.power_flow(small_run, wire, years=[2], copies=3)
    # By hand, leaving out the kvar.
    by_hand = [(230 + np.sqrt(230**2 - 800 * kw)) / 460 for kw in (year.with_market.max(), year.with_market.min())]
    assert [sample.summary[f"{way}_voltage_pu"] for way in ("min", "max")] == pytest.approx(by_hand, abs=1e-3)
    assert (sample.summary["sampled"], sample.summary["homes_solved"]) == (True, 3)
    assert "the sample first breaks its limits" in wording.flow_sentences(sample)[2]
    figure = peerwatt.figures.feeder(small_run, wire)
    assert extremes(figure) == pytest.approx(by_hand, abs=1.5e-3)
    assert figure.legends[0].get_texts()[-1].get_text() == "a sample: 3 of the 30 homes"


def test_by_default_each_limit_has_its_worst_copy_solved(small_run, wire, monkeypatch):
    wire.write_text(WIRE.replace("rmatrix=[1]", "rmatrix=[0.2]"))
    monkeypatch.setattr(study, "_WORK", 1)
    (year,) = years_of_flows(small_run, [2])
    found = study.power_flow(small_run, wire, years=[2]).summary
    by_hand = [(230 + np.sqrt(230**2 - 800 * kw)) / 460 for kw in (year.with_market.max(), year.with_market.min())]
    assert [found["min_voltage_pu"], found["max_voltage_pu"]] == pytest.approx(by_hand, abs=1e-3)


def test_the_verdict_says_which_limit_is_broken_and_for_how_long(wire, tmp_path):
    times = pd.date_range("2013-01-01", periods=17520, freq="30min")
    kwh = np.where(np.arange(len(times)) == 1000, 2.5, 0.25)  # 5 kW for one half hour
    pd.DataFrame({"start (UTC+10)": times, "a": kwh}).to_csv(tmp_path / "loads.csv", index=False)
    (tmp_path / "homes.csv").write_text("home,meter,retailer,network\na,a,agl,demand\n")
    population = {"table": str(tmp_path / "homes.csv"), "loads": str(tmp_path / "loads.csv")}
    found = study.power_flow(peerwatt.run(peerwatt.Scenario(years=1, interval_minutes=30, population=population)), wire)
    # With 1.64 kvar across the ohm, 205.5 V are left, and 25.6 A flow in a wire for 20.
    assert wording.flow_sentences(found)[2] == (
        "With or without a market, the feeder first breaks its limits in year 1: "
        "low voltage for 0.5 h (0.894 per unit at bus b, phase A), "
        "overload for 0.5 h (a line at 128.0 % on its worst phase)."
    )
    assert next(iter(wording.flow_tables(found).values()))[2][2:5] == ["0.5", "0", "0.5"]


def test_energy_that_is_not_accounted_for_is_noted_and_failures_are_counted_by_case(small_run, street, wire):
    wire.write_text(WIRE.replace("rmatrix=[1]", "rmatrix=[4]") + "new generator.g phases=1 bus1=a.1 kv=0.23 kw=1")
    found = study.power_flow(small_run, wire, years=[1], copies=1)
    assert "less than the homes and the losses take" in found.notes[-1]
    assert not any("losses take" in note for note in street.notes)
    assert f"in {found.years.unconverged_intervals[0]:,} intervals" in wording.flow_sentences(found)[3]


def test_the_report_draws_the_feeder_that_it_is_given(cli, small_run, wire, tmp_path, monkeypatch):
    monkeypatch.setattr(report_page, "_figures_of", lambda *_, **__: [])
    small_run.save(tmp_path / "run")
    command = "report", tmp_path / "run", "--out", tmp_path / "r.html", "--feeder", wire
    assert cli(*command, "--figures", tmp_path, "--format", "svg")[0] == 0
    assert "Voltage on wire.dss in year 2" in (tmp_path / "feeder.svg").read_text(encoding="utf-8")
    wire.write_text("")
    assert "defines no circuit" in cli(*command)[2]


@pytest.mark.parametrize("kind", ["PowerFlow", "HostingCapacity", "NetDemand"])
def test_each_public_member_is_in_the_docs(kind):
    page = (ROOT / "docs/reference/python.md").read_text("utf-8")
    result, text = getattr(peerwatt, kind), page.split(f"\n## {kind}\n")[1].split("\n## ")[0]
    names = {name for name in (*dir(result), *result.__annotations__) if not name.startswith("_")}
    assert names >= {"summary", "notes", "figures", "save"}
    assert [name for name in names if f"`{name}`" not in text and f"`{name}(" not in text] == []


def test_a_model_from_windows_is_read_and_leaves_nothing_behind(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (parts := tmp_path / "my model" / "Parts").mkdir(parents=True)
    (parts / "Wire.DSS").write_text(WIRE + "New Loadshape.s npts=2 mult=(file=SHAPE.csv) action=dblsave\n", "utf-16")
    (parts / "shape.csv").write_text("1\n2\n")
    script = "/* a\nnote */\nclear\nredir parts\\wire.dss ! 1 Ω\nLoad.home.kw=2.2\nsolve mode=yearly\n"
    script += "export voltages\nshow voltages\nsave circuit\nDOScmd echo > made\nset demandinterval=true\n"
    (master := parts.parent / "master.dss").write_text(script, "utf-8-sig", newline="\r\n")
    before = set(tmp_path.rglob("*"))
    with Feeder(master) as feeder:
        assert feeder.loads[0].kw == 2.2
        assert "set mode, export, show, save, doscmd, set demandinterval" in feeder.notes[0]
    assert (set(tmp_path.rglob("*")), type(tmp_path).cwd()) == (before, tmp_path)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "defines no circuit"),
        ("timestamp,kwh", "line 1: 'timestamp' is not an OpenDSS command"),
        (WIRE + "redirect gone.dss", "line 6: names gone.dss"),
        ("redirect wire.dss", "without end"),
        (WIRE + "new line.x bus1=b bus2=c colour=red", "line 6: OpenDSS says"),
        (WIRE + "new generator.g bus1=b usermodel=mine", "compiled library"),
        (WIRE.partition("Set")[0], "no base voltage"),
        (WIRE + "open line.wire 1", "has no loads"),
        (WIRE.replace(" kv=0.23", ""), "load home has kv=12.47, which OpenDSS takes when kv is left out"),
        (WIRE.replace(" kv=0.23", " kv=0.4"), "kv=0.4, but its connection has 0.23 kV"),
        (WIRE.replace("0.398372", "0.23"), "bus a is at 1.73 per unit .* about 0.398 kV"),
        (WIRE.replace("0.398372", "11"), "bus a is at 0.0362 per unit"),
        (WIRE.replace("=[0.398372]", ' "0.4"'), "line 4: .* sets nothing"),
        (WIRE.replace("bus1=b.1", "bus1=b.2"), "load home at b.2 is on a phase with no path"),
        ("\n".join([*street_commands(), "open line.west10 1 2"]), "load west10_2 at west10.2 is on a phase"),
    ],
    ids=lambda text: text[-20:],
)
def test_a_bad_model_is_refused(wire, text, words):
    wire.write_text(text)
    with pytest.raises(InputError, match=words):
        Feeder(wire)


def test_a_missing_engine_is_named_with_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "opendssdirect", None)
    with pytest.raises(InputError, match=r"\[grid\]"):
        Feeder()


def test_the_figures_of_a_run_with_no_market_show_none(wire):
    run = peerwatt.run(peerwatt.Scenario(years=1, population={"homes": 2}, market={"mechanism": "none"}))
    figures = study.power_flow(run, wire).figures()
    assert figures["feeder"].get_suptitle().endswith("in year 1, with no market")
    assert [text.get_text() for text in figures["years"].legends[0].get_texts()] == ["no market", "limit"]


def test_a_new_thread_can_use_opendss_after_the_environment_has_grown():
    program = """
import os
from concurrent.futures import ThreadPoolExecutor
from peerwatt.readers.feeder.model import Feeder

os.environ["BEFORE"] = "1"
Feeder().close()
os.environ |= {f"AFTER_{number}": "1" for number in range(2000)}
ThreadPoolExecutor().submit(lambda: Feeder().close()).result()
assert os.system("exit $BEFORE") != 0
"""
    subprocess.run([sys.executable, "-c", program], check=True)
