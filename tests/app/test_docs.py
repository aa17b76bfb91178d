"""The docs and examples say what the product does."""

import json
import os
import re
import runpy
import subprocess
import sys

import pandas as pd
import pytest
from builders import write_meters, year_of
from pages import PAGES, ROOT, anchors, commands, links

import peerwatt
from peerwatt.cli import _parser
from peerwatt.experiments import runner


def page(name):
    (file,) = (each for each in PAGES if each.stem == name and each.parent.name != "reference")
    return file.read_text(encoding="utf-8")


def manual():
    return "".join(file.read_text(encoding="utf-8") for file in PAGES)


def test_the_reference_is_what_the_source_declares():
    pages = runpy.run_path(str(ROOT / "docs" / "reference.py"))["pages"]()
    assert {file: file.read_text(encoding="utf-8") for file in ROOT.glob("docs/reference/*")} == pages


def test_every_column_and_figure_is_described(small_run):
    compared, text = peerwatt.compare(small_run, small_run), manual()
    names = [*small_run.summary, *small_run.settlements, *small_run.bills, *small_run.accounts]
    names += [*small_run.gains(), *compared.groups, *compared.homes]
    assert [name for name in names if f"`{name}`" not in text] == []


def test_the_python_pages_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(
        "\n".join(re.findall(r"```python\n(.*?)```", page("python") + page("extending") + page("sweeps"), flags=re.S)),
        names,
    )
    assert names["found"].table.error.isna().all()
    assert names["flat"].summary["mean_price"] == pytest.approx(0.12)


@pytest.mark.parametrize(
    "scenario",
    [*sorted(ROOT.glob("examples/*.toml")), ROOT / "examples/lisbon/scenario.toml"],
    ids=lambda path: path.name,
)
def test_example_scenarios_run(cli, scenario):
    code, printed, _ = cli("run", scenario, "--json")
    assert (code, json.loads(printed)["traded_gwh"] > 0) == (0, True)


def test_the_commercial_example_runs(cli, tmp_path):
    meter = write_meters(tmp_path / "campus.parquet", year_of(), campus=40.0)
    scenario = [
        "--scenario",
        ROOT / "examples/commercial/design.toml",
        "--set=design.tilt=20",
        "--set=design.azimuth=0",
    ]
    code, printed, _ = cli("design", meter, *scenario, "--set=design.last_start_year=1", "--set=design.battery_modes=2")
    assert (code, "campus uses 350,400 kWh a year" in printed) == (0, True)


@pytest.mark.slow
def test_the_first_study_runs_as_written(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(runner, "threads", lambda: 1)  # as on one core: new processes would take longer than the runs
    for program, *arguments in commands(ROOT / "docs/tutorials/first-study.md"):
        code, _, errors = cli(*arguments)
        assert (program, code) == ("peerwatt", 0), errors
    changes = pd.read_csv("changes.csv")
    assert (len(changes), changes.bill_change.mean() > 0) == (100, True)
    assert pd.read_csv("runs/margins/differences.csv").query("measure == 'household_gain'").low.notna().all()
    assert [name for name in ("report.html", "runs/margins/sweep.png") if not (tmp_path / name).is_file()] == []


@pytest.mark.slow
def test_the_page_on_market_design_runs_as_written(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    *steps, (_, script) = commands(ROOT / "docs/how-to/test-a-design.md")
    auction, other, _, _, compared = (json.loads(cli(*arguments, "--json")[1]) for _, *arguments in steps)
    assert auction["optimum_cost"] == pytest.approx(other["optimum_cost"])
    assert auction["optimum_cost"] < auction["market_cost"] != other["market_cost"] > other["optimum_cost"]
    assert compared["groups"][0]["bill_change"] > 0
    found = runpy.run_path(str(ROOT / script), run_name="__main__")
    assert found["learned"] > 1.2 * found["truthful"] > 0


@pytest.mark.slow
def test_the_reform_tutorial_runs_as_written(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    evening = year_of().hour.isin(range(17, 22))
    write_meters(tmp_path / "meters.csv", year_of(), small=0.3 + 0.6 * evening, large=0.6 + 1.5 * evening)
    steps = list(commands(ROOT / "docs/tutorials/reform.md"))
    assert len(steps) == 3
    for _, *arguments in steps:
        code, _, errors = cli(*arguments)
        assert code == 0, errors
    outcomes = pd.read_csv("reform/outcomes.csv", index_col="figure")
    assert outcomes.new["distribution_revenue"] == pytest.approx(outcomes.old["distribution_revenue"], rel=0.001)
    assert outcomes.old["pv_curtailed_pct"] > 0
    assert {"upgrade_cost", "system_cost"} <= set(outcomes.index)
    rates = pd.read_csv("reform/rates.csv", index_col="window")
    assert list(rates.new_highest[["midday", "evening", "each month"]]) == pytest.approx([0.0123, -0.0385, 6.85])
    assert "The new tariff is revenue-neutral" in (tmp_path / "reform/reform.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere_and_commands_have_only_real_flags(page):
    broken = [
        (to.name, anchor) for to, anchor in links(page) if not to.exists() or (anchor and anchor not in anchors(to))
    ]
    assert broken == []
    for program, *arguments in commands(page):
        if program == "peerwatt":
            _parser().parse_args(arguments)


def test_the_manuals_first_page_leads_to_every_other():
    index = ROOT / "docs/index.md"
    assert set(ROOT.glob("docs/*/*.md")) - {to for to, _ in links(index)} == set()
    assert index in {to for to, _ in links(ROOT / "README.md")}


def test_the_mesa_example_runs(capsys):
    runpy.run_path(str(ROOT / "examples" / "mesa_tools.py"), run_name="__main__")
    assert "homes sold" in capsys.readouterr().out


def test_only_the_first_run_says_that_it_is_compiling(tmp_path):
    script = (
        "from peerwatt.terminal import compiling_notice\nfrom peerwatt.market.orders import round_price\n"
        "with compiling_notice(print): round_price(0.1)"
    )
    options = {"env": os.environ | {"PEERWATT_CACHE": str(tmp_path)}, "text": True}
    first, second = (subprocess.check_output([sys.executable, "-c", script], **options) for _ in range(2))
    assert (first[:9], second) == ("Compiling", "")


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "peerwatt", "--help"]
    done = subprocess.run(command, check=True, capture_output=True, text=True)
    assert "compare" in done.stdout
    assert not re.search(r"numpy|pandas|numba|mesa", done.stderr)


def test_with_nowhere_to_keep_compiled_code_it_still_works_and_says_so(tmp_path):
    (tmp_path / "file").touch()
    script = (
        "from peerwatt.terminal import compiling_notice\nfrom peerwatt.market.orders import round_price\n"
        "with compiling_notice(print): print(round_price(0.1 + 0.2))"
    )
    environment = os.environ | {"PEERWATT_CACHE": str(tmp_path / "file" / "cache")}
    said = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert ("set PEERWATT_CACHE" in said, said.split()[-1]) == (True, "0.3")
