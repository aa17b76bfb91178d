"""The docs and examples say what the product does."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import peerwatt
from peerwatt.environment.keys import KEYS

ROOT = Path(__file__).parents[1]


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def key_rows():
    return [
        f"| `{key.name}` | {key.kind.accepts} | {'' if key.default is None else key.default} | {key.meaning} |"
        for key in KEYS.values()
    ]


def test_the_table_of_keys_is_their_declaration():
    assert page("scenarios").partition("|---|---|---|---|\n")[2].splitlines() == key_rows()


def test_every_public_name_exists_and_is_listed():
    listed = re.findall(r"`(\w+)[`(]", page("python").partition("## The public names")[2].partition("\n## ")[0])
    assert [name for name in peerwatt.__all__ if name not in listed or not getattr(peerwatt, name)] == []


def test_every_figure_is_listed():
    assert [name for name in peerwatt.figures.__all__ if f"| `{name}(" not in page("ui")] == []


def test_every_column_and_figure_is_described(small_run):
    names = [*small_run.summary, *small_run.settlements, *small_run.bills, *small_run.accounts]
    assert [name for name in names if f"`{name}`" not in page("outputs")] == []


def test_the_python_pages_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(
        "\n".join(re.findall(r"```python\n(.*?)```", page("python") + page("extending") + page("sweeps"), flags=re.S)),
        names,
    )
    assert names["found"].table.error.isna().all()
    assert names["flat"].summary["mean_price"] == pytest.approx(0.12)


@pytest.mark.parametrize("scenario", sorted(ROOT.glob("examples/*.toml")), ids=lambda path: path.name)
def test_example_scenarios_run(cli, scenario):
    assert "c/kWh" in cli("run", scenario)[1]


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
