"""Help in panels, and the words for a missing argument."""

import re

import pytest
import typer

from geobeam.cli import COMMANDS, build_app
from geobeam.cli.usage import PANELS

APP = typer.main.get_command(build_app())


def long_flags(command):
    return [flag for each in APP.commands[command].params for flag in each.opts if "--" in flag]


@pytest.fixture(autouse=True)
def narrow_terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


@pytest.mark.parametrize("command", COMMANDS)
def test_help_lists_each_working_flag_once_within_80_columns(cli, command):
    text = cli(command, "--help").out
    listed = re.findall(r"^  (?:-\w, )?(--[\w-]+)", text[text.index(":\n  ") :], re.MULTILINE)
    assert sorted(listed) == sorted({*long_flags(command), "--help"} - {"--area-spacing"})
    assert max(map(len, text.splitlines())) <= 80
    assert not re.search(r"\[default:\n|\xa0|<list|\{[A-Z]", text)


@pytest.mark.parametrize("command", ["plan", "sweep", "kcenter"])
def test_everyday_flags_come_first_and_research_flags_last(cli, command):
    parts = re.split(r"^(\w[\w ]+):\n", cli(command, "--help").out, flags=re.MULTILINE)
    assert parts[1] == "Arguments"
    assert parts[3] == "Main options" and "--output" in parts[4] and "--longitude" in parts[4]
    assert parts[-2] == "Research" and "--method" in parts[-1]


def test_panels_list_only_real_flags():
    real = {flag for command in COMMANDS for flag in long_flags(command)}
    assert set(" ".join(PANELS.values()).split()) <= real


def test_no_summary_of_a_command_is_cut_short(cli):
    assert "..." not in cli("--help").out.partition("Commands:")[2]


def test_the_hidden_flag_is_accepted(cli, make_mission, mission_file, tmp_path):
    stations = mission_file(make_mission([(0, 5)]))
    run = cli("plan", stations, "-o", tmp_path / "plan", "--area-spacing", "0.1")
    assert run.code == 0 and "--area-spacing has no effect" in run.err


@pytest.mark.parametrize(
    ("given", "missing"), [([], "STATIONS"), (["sites.csv"], "BEAMS"), (["plan"], "STATIONS")]
)
def test_evaluate_names_the_argument_that_is_missing(cli, tmp_path, given, missing):
    (tmp_path / "plan").mkdir()
    (tmp_path / "plan" / "plan.json").touch()
    run = cli("evaluate", *(tmp_path / name for name in given), "-o", tmp_path / "out")
    assert run.code == 2 and f"Missing argument '{missing}" in run.err
