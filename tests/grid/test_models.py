"""OpenDSS models as utilities write them, which the engine alone would misread or solve wrongly."""

import numpy as np
import pytest

from peerwatt.core.errors import InputError
from peerwatt.readers.feeder.model import Feeder
from peerwatt.readers.feeder.solver import Solver

# A stiff source and a line with next to no losses, so that the head supplies the 30 kW less any plant.
STIFF = """\
New Circuit.c basekv=0.4 pu=1 bus1=a r1=0 x1=1e-7 r0=0 x0=1e-7
New Line.l bus1=a bus2=b r1=1e-5 x1=0 r0=1e-5 x0=0 c1=0 c0=0 length=1
New Load.home bus1=b phases=3 kv=0.4 kw=30 pf=1
Set VoltageBases=[0.4]
CalcVoltageBases
"""
SUN = "New LoadShape.sun npts=3 interval=1 mult=[0 0.5 1]\n"


def solved(folder, text, *cases):
    """The steps of each case, a list of hourly multiples of the load, one after another on one engine."""
    (folder / "model.dss").write_text(text)
    with Feeder(folder / "model.dss") as feeder:
        solver = Solver(feeder, feeder.loads)
        shapes = [np.array(case, dtype=float)[:, None] for case in cases or [[1]]]
        return [solver.solve(shape, shape, 1.0).steps for shape in shapes]


@pytest.mark.parametrize("name", ["model (1)", "a [b], c=d", "Zoë's {2}"])
@pytest.mark.parametrize("points", ["mult=(file=sun.txt)", "mult=[file='sun.txt']", "csvfile=sun.txt"])
def test_a_model_reads_its_files_whatever_its_folder_is_called(tmp_path, name, points):
    (folder := tmp_path / name).mkdir()
    (folder / "sun.txt").write_text("0.25\n1\n")
    plant = f"New LoadShape.sun npts=2 interval=1 {points}\nNew Generator.g bus1=b kv=0.4 kw=20 pf=1 yearly=sun"
    assert list(solved(folder, STIFF + plant, [1, 1])[0].head_kw) == pytest.approx([25, 10], rel=1e-3)


def test_a_default_frequency_holds_for_the_whole_model_wherever_it_is_set(tmp_path):
    """Through a reactance X of 0.2 ohm, each phase draws a Q of 10 kvar, so that V (E - V) = Q X."""
    text = STIFF.replace("r1=1e-5 x1=0 r0=1e-5 x0=0", "r1=0 x1=0.2 r0=0 x0=0.2").replace(
        "kw=30 pf=1", "kw=0.01 kvar=30"
    )
    text += "Set DefaultBaseFrequency=50"
    expected = (1 + np.sqrt(1 - 4 * 10_000 * 0.2 / (400**2 / 3))) / 2
    assert solved(tmp_path, text)[0].min_pu[0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (STIFF + "Set Frequency=50", "solved at 50 Hz, but its source runs at 60 Hz"),
        (STIFF + "Set CktModel=Positive", "positive-sequence"),
        (STIFF.replace("Set VoltageBases=[0.4]\n", ""), "gives no voltage bases"),
        (STIFF.replace("Set VoltageBases=[0.4]\n", "") + "Set VoltageBases=[0.4]", "before CalcVoltageBases"),
        (STIFF + "New Generator.g bus1=b user=load.so", "compiled library"),
        (STIFF + "New Generator.g bus1=b use=lib/mine.so.1", "compiled library"),
    ],
)
def test_a_model_that_would_mislead_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        solved(tmp_path, text)


def test_the_engines_own_voltage_bases_serve_where_they_fit(tmp_path):
    text = STIFF.replace("Set VoltageBases=[0.4]\n", "").replace("=0.4", "=0.48")
    assert solved(tmp_path, text)[0].min_pu[0] == pytest.approx(1, rel=1e-4)


def test_the_models_battery_starts_each_case_as_its_script_left_it(tmp_path):
    battery = "New Storage.s bus1=b kv=0.4 kwrated=20 kva=20 kwhrated=40 %reserve=0 %idlingkw=0 %effdischarge=100"
    for case in solved(tmp_path, f"{STIFF}{battery} state=discharging", [1, 1, 1], [1, 1, 1]):
        assert list(case.head_kw) == pytest.approx([10, 10, 30], rel=1e-3)


def test_so_does_a_switched_capacitor(tmp_path):
    """It is on at first, goes off below 10 A, and comes on again only above 100 A; the load takes 43 A."""
    control = "New CapControl.c capacitor=c element=line.l type=current ctratio=1 onsetting=100 offsetting=10"
    text = f"{STIFF}New Capacitor.c bus1=b kv=0.4 kvar=5\n{control} delay=0 delayoff=0 deadtime=0"
    first, second = solved(tmp_path, text, [1, 0, 1], [1, 0, 1])
    amps = np.array([np.hypot(30, 5), 0, 30]) / 0.4 / np.sqrt(3)
    assert list(first.line_pct) == pytest.approx(amps / 4, abs=0.01)  # of 400 A
    assert list(second.line_pct) == pytest.approx(amps / 4, abs=0.01)


@pytest.mark.parametrize("plant", ["Generator.g kw=20", "PVSystem.p pmpp=20 kva=20 %cutin=0 %cutout=0"])
def test_plant_with_only_a_daily_shape_follows_it(tmp_path, plant):
    steps = solved(tmp_path, f"{STIFF}{SUN}New {plant} bus1=b kv=0.4 pf=1 daily=sun", [1] * 4)[0]
    assert list(steps.head_kw) == pytest.approx([30, 20, 10, 30], rel=1e-3)


@pytest.mark.parametrize("name", ["so-1", "so", "dll"])
def test_an_element_may_be_named_like_a_library(tmp_path, name):
    text = STIFF.replace("Load.home", f"Load.{name}") + f"Load.{name}.kw=20"
    assert solved(tmp_path, text)[0].head_kw[0] == pytest.approx(20, rel=1e-3)


@pytest.mark.parametrize("device", ["Fuse.f ratedcurrent=1", "Relay.r phasecurve=a phasetrip=1 shots=1"])
def test_the_scripts_own_solve_trips_nothing(tmp_path, device):
    text = f"{STIFF}New {device} monitoredobj=line.l\nSolve"
    assert solved(tmp_path, text)[0].head_kw[0] == pytest.approx(30, rel=1e-3)


def test_a_regulated_autotransformer_has_its_losses_and_its_loading(tmp_path):
    """At half its rating it loses a quarter of its 1 % of 60 kVA, near enough."""
    regulator = """\
New AutoTrans.r phases=3 windings=2 buses=[s a] conns=[s w] kvs=[0.8 0.4] kvas=[60 60] xhx=1 %loadloss=1
New RegControl.r transformer=r winding=2 vreg=120 band=2 ptratio=1.9245
New Line"""
    text = STIFF.replace("basekv=0.4 pu=1 bus1=a", "basekv=0.8 pu=0.96 bus1=s").replace("New Line", regulator)
    step = solved(tmp_path, text.replace("[0.4]", "[0.8 0.4]"))[0].iloc[0]
    assert step.min_pu == pytest.approx(1, abs=0.01)
    assert step.loss_kw == pytest.approx(step.head_kw - 30, abs=0.005)
    assert step.loss_kw == pytest.approx(0.15, rel=0.15)
    assert step.transformer_pct == pytest.approx(100 * step.head_kw / 60, rel=1e-3)
