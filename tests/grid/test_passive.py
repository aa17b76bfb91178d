"""The solution of all intervals at once, against OpenDSS's own."""

import numpy as np
import pandas as pd
import pytest
from builders import write_weak_feeder
from scipy.sparse import csr_array

from peerwatt.readers.feeder import sparse
from peerwatt.readers.feeder.model import Feeder
from peerwatt.readers.feeder.places import solver_for_homes
from peerwatt.readers.feeder.solver import Solver


def lane(folder, *more):
    path = write_weak_feeder(folder / "lane.dss", kva=50)
    path.write_text(path.read_text().replace("set voltagebases", "\n".join([*more, "set voltagebases"])))
    return path


def compare(file, most_kw):
    """Returns whether the feeder was taken as passive, and its solution."""
    with Feeder(file) as feeder:
        solver = solver_for_homes(feeder)
        kw = np.random.default_rng(0).uniform(-1, 1, (150, len(solver.points))) * most_kw
        found = solver.solve(kw, 0.3 * abs(kw), 1.0)
        feeder.command("set tolerance=1e-9" if solver.is_passive else "set number=1")
        expected = Solver.solve(solver, kw, 0.3 * abs(kw), 1.0)
    pd.testing.assert_frame_equal(found.steps, expected.steps, rtol=1e-5, atol=1e-3)
    pd.testing.assert_frame_equal(found.nodes, expected.nodes, rtol=0, atol=1e-5)
    return solver.is_passive, found


@pytest.mark.parametrize(
    ("more", "is_passive"),
    [
        ([], True),
        (["new load.shop bus1=p2 phases=3 conn=delta kv=0.4 kw=20", "new capacitor.c bus1=p1 kv=0.4 kvar=5"], True),
        (["new load.welder bus1=p2.1.2 phases=1 conn=delta kv=0.4 kw=3"], True),
        (["new loadshape.sun npts=2 interval=12 mult=[1 0]", "new generator.g bus1=p2 kv=0.4 kw=9 yearly=sun"], False),
        (["new loadshape.sag npts=2 interval=12 mult=[0.97 1]", "edit vsource.source yearly=sag"], False),
        (["new regcontrol.r transformer=pole winding=2 vreg=120 ptratio=2"], False),
    ],
    ids=["wires", "a delta load and a capacitor", "two phases", "a generator", "a moving source", "a regulator"],
)
def test_it_gives_the_engines_figures(tmp_path, more, is_passive):
    assert compare(lane(tmp_path, *more), 6)[0] == is_passive


def test_the_head_supplies_a_load_on_the_sources_own_bus(tmp_path):
    path = lane(tmp_path, "new load.kiosk bus1=p0.1 phases=1 kv=0.23 kw=1")
    _, _, *rest = path.read_text().splitlines()
    path.write_text("\n".join(["new circuit.lane basekv=0.415 bus1=p0 mvasc3=5 mvasc1=4", *rest]))
    assert compare(path, 6)[0]


def test_the_street():
    assert compare(None, 12)[0]


def test_the_european_feeder(data):
    (master,) = (data / "feeders").glob("*[eE]urope*/Master.dss")
    assert compare(master, 6)[0]


def test_a_load_beyond_collapse_is_left_to_the_engine(tmp_path):
    with Feeder(lane(tmp_path)) as feeder:
        solver = solver_for_homes(feeder)
        kw = np.array([[1.0], [60.0], [1.0]]) * np.ones(len(solver.points))
        found = solver.solve(kw, 0 * kw, 1.0)
        pd.testing.assert_frame_equal(found.steps, Solver.solve(solver, kw, 0 * kw, 1.0).steps)
    assert list(found.steps.min_pu > 0.9) == [True, False, True]


@pytest.mark.parametrize("seed", range(5))
def test_sparse_products_and_solutions_are_numpys(seed):
    rng = np.random.default_rng(seed)
    matrix = (rng.normal(size=(12, 12)) + 1j * rng.normal(size=(12, 12))) * (rng.random((12, 12)) < 0.2)
    matrix += 3 * np.eye(12)[rng.permutation(12)]  # off the diagonal, so that rows must be swapped
    given = rng.normal(size=(12, 7)) + 1j * rng.normal(size=(12, 7))
    np.testing.assert_allclose(sparse.product(sparse.entries_of(matrix[:5]), 5, given), matrix[:5] @ given)

    factors, working = sparse.factors_of(csr_array(matrix)), np.empty_like(given)
    working[factors.place_in] = given
    sparse.add_product(factors.substitutions, working, working)
    np.testing.assert_allclose(factors.scale[:, None] * working[factors.place_out], np.linalg.solve(matrix, given))
