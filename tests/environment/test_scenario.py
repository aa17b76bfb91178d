import pytest

import peerwatt
from peerwatt import Scenario


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("market.trader_margin=20", "market.trader_margin is '20'; give a number from 0 to 1, such as 0.2 for 20 %"),
        ("market.trader_margn=0.1", "unknown key market.trader_margn; did you mean market.trader_margin?"),
        ("homes=5", "did you mean population.homes?"),
        ("market=5", "it is a section"),
        ("years=1.5", "years is '1.5'; give a whole number from 1 to 100"),
        ("market.sell_margin=nan", "market.sell_margin is 'nan'"),
        ("interval_minutes=45", "give one of 60, 30, 15, 5"),
        ("population.loads=nowhere.csv", "nowhere.csv, which does not exist"),
        ("market.mechanism=auction", "did you mean double-auction?"),
        ("calendar.timezone=Sydney", "such as Australia/Sydney"),
        ("calendar.holidays=Atlantis", "calendar.holidays is 'Atlantis'; give a code such as AU-NSW"),
        ("population.prosumer_share=0.5", "name one in population.prosumer"),
        ("output.detail_years=1,21", "has year 21, but years is 20"),
        ("base=Z", "give a case letter"),
        ("years", "is not KEY=VALUE"),
    ],
)
def test_a_wrong_setting_is_refused_in_one_line_before_any_work(cli, tmp_path, monkeypatch, setting, cause):
    monkeypatch.setattr("peerwatt.agents.population.inputs.load_profiles", None)
    code, output, errors = cli("run", "--set", setting, "--out", tmp_path / "run")
    assert (code, output, errors.count("\n")) == (2, "", 1)
    assert cause in errors
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("years = ", "not valid TOML"),
        ("", "is empty"),
        ('market.mechanism = ""', "market.mechanism is ''"),
        ("years = true", "years is True"),
        ("[market]\nfee = 1", "unknown key market.fee"),
        ('[population]\nloads = "C:\\data\\m.csv"', "single quotes"),
    ],
)
def test_a_wrong_file_is_named(tmp_path, text, cause):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(peerwatt.InputError, match=f"s.toml: .*{cause}"):
        Scenario(tmp_path / "s.toml")


def test_the_case_supplies_what_a_file_leaves_out(tmp_path):
    (tmp_path / "s.toml").write_text('years = 3\nbase = "D"\n[market]\ntrader_margin = 0.1\n', encoding="utf-16")
    assert Scenario(tmp_path / "s.toml", seed=4) == Scenario(years=3, seed=4, base="D", market={"trader_margin": 0.1})
    assert Scenario(tmp_path / "s.toml")["market.sell_margin"] == 0.3


def test_paths_are_relative_to_their_file_or_else_to_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub/s.toml").write_text('population.loads = "m.csv"')
    for path in ("m.csv", "sub/m.csv"):
        (tmp_path / path).touch()
    monkeypatch.chdir(tmp_path)
    scenario = Scenario("sub/s.toml", {"population.table": "m.csv"})
    assert scenario["population.loads"] == (str(tmp_path / "sub/m.csv"),)
    assert scenario["population.table"] == str(tmp_path / "m.csv")


@pytest.mark.parametrize("case", "ABCDEFGH")
def test_a_scenario_survives_being_written_as_toml(tmp_path, case):
    scenario = Scenario(case, population={"homes": 7}, output={"detail_years": [1, 2]})
    (tmp_path / "s.toml").write_text(scenario.to_toml())
    assert Scenario(tmp_path / "s.toml") == scenario


@pytest.mark.parametrize("name", ["grid.feeder", "market.zzz", "zzz"])
def test_an_unknown_key_is_answered_with_a_few(name):
    with pytest.raises(peerwatt.InputError, match="the nearest keys are") as refusal:
        peerwatt.Scenario("B", {name: 1})
    assert len(str(refusal.value)) < 300


def test_a_time_zone_takes_its_own_spelling():
    assert peerwatt.Scenario(calendar={"timezone": "australia/ADELAIDE"})["calendar.timezone"] == "Australia/Adelaide"
