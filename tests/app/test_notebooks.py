"""The notebooks run from top to bottom, and say what their results show."""

import nbformat
import pytest
from nbclient import NotebookClient
from pages import ROOT

# What each one's text claims.
CLAIMS = {
    "market-cases": """
gain = peerwatt.compare(usual, no_feed_in, by="equipment").groups.set_index("group").gain_per_year
assert gain["pv"] < 0 < gain["none"]""",
    "margins-and-tariffs": """
assert reform.value > 1 and reform.groups.change_per_year.iloc[1] > 0 > reform.groups.change_per_year.iloc[-1]
assert margins.table.groupby("market.trader_margin").traded_gwh.mean().is_monotonic_decreasing""",
    "own-bidder": """
sellers = change[(homes.pv_year == 1).fillna(False)].groupby(homes.bidder).mean()
assert sellers["study"] < min(sellers["own"], 0) and markups.table.error.isna().all()""",
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::DeprecationWarning:jupyter_client")
@pytest.mark.parametrize("file", sorted(ROOT.glob("examples/notebooks/*.ipynb")), ids=lambda file: file.stem)
def test_a_notebook_runs_and_draws(file, tmp_path):
    notebook = nbformat.read(file, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS[file.stem]))
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
