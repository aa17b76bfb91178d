"""What launch.py installs, and how. Nothing is installed here: the installers' commands are recorded."""

import importlib.metadata
import importlib.util
import os
import re
import shutil
import signal
import subprocess
import sys
import tomllib
from unittest import mock

import pytest
from pages import ROOT

from peerwatt.cli import _parser

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
HEAVY = {"distributed", "matplotlib", "OpenDSSDirect.py", "playwright", "pvanalytics", "salib", "solara"}


@pytest.fixture
def launch(tmp_path):
    """launch.py in a checkout of its own, on a machine that has pip but not uv."""
    for name in ("launch.py", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    spec = importlib.util.spec_from_file_location("launch", tmp_path / "launch.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.programs = {"pip": "pip"}
    module.shutil = mock.Mock(which=lambda name, path=None: module.programs.get(name))
    module.subprocess = mock.Mock(**{"call.return_value": 0})
    module.venv = mock.Mock(**{"create.side_effect": lambda folder, **_: folder.mkdir(exist_ok=True)})
    return module


def installs(launch, command):
    """The installers' commands that `command` sets off."""
    launch.subprocess.call.reset_mock()
    launch.provide(launch.needs(command.split()))
    return [call.args[0] for call in launch.subprocess.call.call_args_list]


@pytest.mark.parametrize(
    ("command", "heavy"),
    [
        ("peerwatt run", set()),
        ("peerwatt run ui", set()),  # a scenario's name
        ("peerwatt --help", set()),
        ("peerwatt", set()),
        ("peerwatt ui", {"matplotlib", "solara", "OpenDSSDirect.py"}),
        ("peerwatt grid runs/a", {"matplotlib", "OpenDSSDirect.py"}),
        ("peerwatt solar daily", {"matplotlib", "pvanalytics"}),
        ("peerwatt sweep", {"matplotlib"}),
        ("peerwatt sweep --scheduler tcp://127.0.0.1:8786", {"matplotlib", "distributed"}),
        ("peerwatt sensitivity --scheduler=tcp://127.0.0.1:8786", {"matplotlib", "distributed", "salib"}),
        ("pytest", HEAVY),
        ("python mine.py", HEAVY),
    ],
)
def test_a_command_gets_the_heavy_libraries_that_it_uses(launch, command, heavy):
    assert set(map(launch.name_of, launch.needs(command.split()))) & HEAVY == heavy


def test_the_launchers_tables_name_real_commands_and_ordinary_dependencies(launch):
    commands = re.findall(r"^    ([\w-]+)", _parser().format_help(), flags=re.M)
    assert {*launch.ONLY_FOR, *launch.EXTRA_FOR} <= set(commands)
    assert launch.NOT_FOR_RUN.union(*launch.ONLY_FOR.values()) <= set(map(launch.name_of, PROJECT["dependencies"]))


@pytest.fixture(scope="module")
def modules_of():
    """The top-level modules of each installed library, by its name in lower case."""
    found = {}
    for module, libraries in importlib.metadata.packages_distributions().items():
        for library in libraries:
            found.setdefault(library.lower().replace("_", "-"), set()).add(module)
    return found


@pytest.fixture
def as_after_the_first_run(launch, modules_of, tmp_path):
    """Run a command in a process that cannot import what the launcher leaves out for `peerwatt run`."""
    left_out = {launch.name_of(each).lower() for each in launch.needs(["pytest"]) - launch.needs(["peerwatt", "run"])}
    hidden = {"solara"}.union(*(modules_of.get(name, ()) for name in left_out))  # its code is in another library
    assert {"matplotlib", "SALib", "distributed", "opendssdirect"} <= hidden
    script = f"import sys; sys.modules.update(dict.fromkeys({hidden})); from peerwatt.cli import main; sys.exit(main())"
    small = ["--set=years=1", "--set=population.homes=10"]
    options = {"cwd": tmp_path, "capture_output": True, "text": True}
    return lambda command: subprocess.run([sys.executable, "-c", script, *command.split(), *small], **options)


def test_a_run_needs_nothing_that_is_left_out(as_after_the_first_run):
    done = as_after_the_first_run("run --out stored")
    assert done.returncode == 0, done.stderr


def test_a_library_that_was_left_out_is_named_in_one_line(as_after_the_first_run):
    done = as_after_the_first_run("ui --port 0")
    assert done.returncode == 2
    assert re.fullmatch(r"peerwatt: this needs (matplotlib|solara), .* pip install \., .*launch\.py\n", done.stderr)


def test_each_library_is_installed_once_and_peerwatt_is_plainly_editable(launch):
    libraries, itself = installs(launch, "peerwatt run")
    assert "--prefer-binary" in libraries
    assert itself[-4:] == ("--no-deps", "--force-reinstall", "--editable", str(launch.ROOT))
    assert installs(launch, "peerwatt run") == []
    (more,) = installs(launch, "peerwatt solar")
    assert {*libraries, *PROJECT["optional-dependencies"]["solar"]} <= set(more)
    installs(launch, "peerwatt grid")
    assert installs(launch, "peerwatt solar") == []


@pytest.mark.parametrize("changed", ["pyproject.toml", ".venv/installed.json"])
def test_a_changed_project_or_a_damaged_record_installs_again(launch, changed):
    first = installs(launch, "peerwatt run")
    with (launch.ROOT / changed).open("ab") as file:
        file.write(b"#")
    assert installs(launch, "peerwatt run") == first


def test_uv_is_used_if_it_is_at_hand_and_pip_if_it_fails(launch):
    launch.programs = {"uv": "uv"}
    assert [command[0] for command in installs(launch, "peerwatt run")] == ["uv", "uv"]
    launch.subprocess.call.side_effect = [1, 0, 0]
    assert [command[2] for command in installs(launch, "pytest")] == ["install", "ensurepip", "pip"]


def test_a_failed_installation_is_tried_again(launch):
    launch.subprocess.call.return_value = 1
    with pytest.raises(SystemExit, match="installation failed"):
        installs(launch, "peerwatt run")
    launch.subprocess.call.return_value = 0
    assert len(installs(launch, "peerwatt run")) == 2


@pytest.mark.parametrize(("windows", "python"), [(False, "bin/python"), (True, "Scripts/python.exe")])
def test_the_environment_links_to_python_except_on_windows(launch, windows, python):
    launch.WINDOWS = windows
    assert installs(launch, "peerwatt run")[0][0] == str(launch.ROOT / ".venv" / python)
    assert launch.venv.create.call_args.kwargs == {"symlinks": not windows}


@pytest.mark.skipif(os.name == "nt", reason="Ctrl-C is simulated by a signal")
def test_on_windows_the_command_ends_in_its_own_time_after_ctrl_c(launch):
    launch.WINDOWS = True
    launch.programs["python"] = sys.executable
    installs(launch, "python")
    launch.subprocess = subprocess
    child = f"import os, time; os.kill({os.getpid()}, {signal.SIGINT:d}); time.sleep(0.5); exit(7)"
    before = signal.getsignal(signal.SIGINT)
    try:
        assert launch.main(["python", "-c", child]) == 7
    except KeyboardInterrupt:
        pytest.fail("the launcher did not wait")
    finally:
        signal.signal(signal.SIGINT, before)
