"""Businesses and plants are not counted as homes, and a plant's measured PV is read as a treasurer would write it."""

import html

import numpy as np
import pandas as pd
import pytest
from builders import year_of
from communities import NOON, community

import peerwatt
from peerwatt.experiments.worked import WORKED
from peerwatt.results.gains import groups_by_year

WHO = "2 homes, 1 business and 1 plant"


def test_check_counts_each_kind(cli, tmp_path):
    scenario = community(tmp_path)
    assert [peerwatt.check(scenario)[kind] for kind in ("homes", "businesses", "plants")] == [2, 1, 1]
    (tmp_path / "s.toml").write_text(scenario.to_toml())
    assert f"ready to run: {WHO} for 1 year" in cli("check", tmp_path / "s.toml")[1]


def test_the_mean_day_names_each_kind(tmp_path):
    figure = peerwatt.figures.mean_day(peerwatt.run(community(tmp_path)))
    assert f"The mean day of {WHO}" in [text.get_text() for text in figure.texts]
    assert figure.axes[0].get_ylabel() == "flows of all participants (kW)"


def test_uptake_is_a_share_of_homes(tmp_path):
    run = peerwatt.run(community(tmp_path, join_year=[1, None, 1, 1]))
    lines = peerwatt.figures.uptake(run).axes[0].lines
    drawn = {line.get_label(): line.get_ydata().tolist() for line in lines if line.get_marker() != "None"}
    assert drawn == {"in the market": [50], "with PV": [0], "with a battery": [0]}


def test_uptake_is_not_drawn_for_years_in_which_homes_have_yet_to_decide(tmp_path):
    model = peerwatt.MarketModel(community(tmp_path, {"years": 2, "trader.join_above": 0}))
    model.step()
    assert peerwatt.figures.uptake(model).axes[0].lines[0].get_ydata().tolist() == [100]


def test_quarters_of_homes_are_cut_without_businesses():
    table = pd.DataFrame({"participant_kind": ["home"] * 16 + ["business"] * 4, "retailer": "r", "network": "n"})
    groups = groups_by_year(table.assign(mwh=[*range(1, 17), *[32.0] * 4]), "mwh", 1)
    assert list(groups) == np.repeat(["1 to 4", "5 to 8", "9 to 12", "13 to 16", "32.0"], 4).tolist()


@pytest.mark.slow
def test_a_power_flow_and_a_reform_name_each_kind(cli, tmp_path):
    scenario = community(tmp_path)
    peerwatt.run(scenario).save(tmp_path / "run")
    assert f"{WHO} on " in cli("grid", tmp_path / "run")[1]
    (tmp_path / "s.toml").write_text(scenario.to_toml())
    both = [tmp_path / "s.toml"] * 2
    printed = cli("reform", *both, "--balance", "tariffs.network_energy_factor", "--out", tmp_path / "reform")[1]
    assert "Generated, not measured: " in printed
    page = next((tmp_path / "reform").glob("*.html")).read_text()
    assert f"{WHO} over 1 year" in page
    assert "participants' bills" in html.unescape(page)


def test_a_reform_of_no_homes_is_refused(tmp_path):
    scenario = community(tmp_path, participant_kind=["business"] * 3 + ["plant"])
    with pytest.raises(peerwatt.InputError, match="OLD has no home"):
        peerwatt.reform(scenario, scenario)


def test_bidders_are_said_to_do_nothing_under_a_key(tmp_path):
    run = peerwatt.run(community(tmp_path, {"population.bidders": {"zero-intelligence": 0.5, "roth-erev": 0.5}}))
    assert run.summary["household_gain"] == pytest.approx(365 * 8 * (0.30 - 0.05))
    assert any("population.bidders has no effect" in note for note in run.summary["notes"])


def test_net_demand_is_of_the_homes_alone(tmp_path):
    found = peerwatt.net_demand(community(tmp_path))
    assert found.summary["homes"] == 2
    assert found.modes.peak_import_kw[0] == pytest.approx(1 + 2)
    assert "net demand is a study of homes, and leaves out school, roof" in found.notes


def test_gains_are_drawn_where_no_participant_is_a_home(tmp_path):
    run = peerwatt.run(community(tmp_path, participant_kind=["business"] * 3 + ["plant"]))
    homes, accounts = peerwatt.figures.gains(run).axes
    assert [text.get_text() for text in homes.texts] == ["No participant is a home."]
    assert accounts.patches[0].get_width() == pytest.approx(365 * 8 * (0.30 - 0.05))
    assert "No participant is a home." in [text.get_text() for text in peerwatt.figures.uptake(run).texts]


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 2])
def test_a_report_needs_no_home(tmp_path, count):
    run = peerwatt.run(community(tmp_path, participant_kind=["business"] * 3 + ["plant"]))
    peerwatt.report(*[run] * count, out=tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "No participant is a home" in page
    assert "nan %" not in page


@pytest.mark.parametrize("others", [(), ("barn", "shed")])
def test_measured_pv_is_not_doubted_for_looking_like_pv(tmp_path, others):
    sun = np.sin((year_of().hour.to_numpy() - 6) / 12 * np.pi).clip(0).round(3) + NOON
    columns = {name: sun * size for size, name in enumerate(["roof", *others], 1)}
    pd.DataFrame({"time": year_of()} | columns).to_csv(tmp_path / "pv.csv", index=False)
    run = peerwatt.run(community(tmp_path, {"population.pv_profiles": tmp_path / "pv.csv"}))
    assert run.bills.pv_kwh.sum() == pytest.approx(0.97 * sun.sum())
    assert not [note for note in run.summary["notes"] if note.startswith("pv.csv") and "meters." in note]


def test_a_plant_is_aged_with_a_note_unless_its_exports_are_metered(tmp_path):
    assert any("year 1 has 97 % of it; to bill by" in note for note in peerwatt.check(community(tmp_path))["notes"])
    (folder := tmp_path / "meters").mkdir()
    for name, kwh in {"studio": 1.0, "villa": 2.0, "school": 5.0}.items():
        pd.DataFrame({"timestamp": year_of(), name: kwh}).to_csv(folder / f"{name}.csv", index=False)
    pd.DataFrame({"timestamp": year_of(), "import": 0.0, "export": 10 * NOON}).to_csv(folder / "roof.csv", index=False)
    run = peerwatt.run(community(tmp_path, {"population.loads": folder, "population.pv_profiles": None}))
    assert peerwatt.statement(run, home="roof").generated_kwh[0] == pytest.approx(3650)


def test_the_study_of_mechanisms_leaves_out_the_rules_of_communities():
    names = set(WORKED["mechanisms"].vary["market.mechanism"])
    assert (len(names), names & {"static-key", "dynamic-key", "premium", "none"}) == (8, set())
