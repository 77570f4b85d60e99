"""The library names options as Python does, and the command line spells them as flags."""

import ast
import re
from pathlib import Path

import pytest
import typer

import geobeam
from geobeam.cli import build_app
from geobeam.cli.flag_names import FLAGS, MISSION_FLAGS, with_flags
from geobeam.model.settings import Settings

PACKAGE = Path(geobeam.__file__).parent
COMMAND_FLAGS = {
    spelling
    for command in typer.main.get_command(build_app()).commands.values()
    for parameter in command.params
    for spelling in parameter.opts
    if spelling.startswith("--")
}


def strings(node):
    """The strings under a node, but for docstrings. An f-string has 0 for each of its fields."""
    if isinstance(node, ast.JoinedStr):
        yield "".join(p.value if isinstance(p, ast.Constant) else "0" for p in node.values)
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            if not (isinstance(node, ast.JoinedStr) and isinstance(child, ast.Constant)):
                yield from strings(child)


@pytest.fixture(scope="module")
def library_strings():
    paths = [path for path in PACKAGE.rglob("*.py") if path.parent != PACKAGE / "cli"]
    found = [text for path in paths for text in strings(ast.parse(path.read_text("utf-8")))]
    assert any("`skip_invalid=True`" in text for text in found)
    return found


def test_the_library_names_no_flag(library_strings):
    naming = [
        text for text in library_strings if COMMAND_FLAGS & set(re.findall(r"--[\w-]+", text))
    ]
    assert naming == []


def test_every_option_in_a_message_becomes_a_flag(library_strings):
    option = re.compile(r"`[a-z_]+(=[^`]*)?`")
    assert [text for text in library_strings if option.search(with_flags(text))] == []


def test_every_flag_exists():
    assert set(FLAGS.values()) <= COMMAND_FLAGS


def test_every_setting_has_a_flag():
    assert set(MISSION_FLAGS) == set(Settings.model_fields)


@pytest.mark.parametrize(
    ("message", "printed"),
    [
        ("Try another `seed`, or `time_limit_s`.", "Try another --seed, or --time-limit."),
        ("`model_path` needs `method='milp'`", "--write-model needs --method milp"),
        ("pass `skip_invalid=True`.", "pass --skip-invalid."),
        ("pass `diameters_deg=[0.3, 0.45]`", "pass --diameters 0.3,0.45"),
        ("`solver='my solver'` needs", "--solver 'my solver' needs"),
        ("the file's CRS or `crs`, a list's", "the file's CRS or --crs, a list's"),
        ("`threads` is 0", "--threads is 0"),
        ("`kappa` is -1", "kappa (--kappa) is -1"),
        ("`diameters_deg`, item 2 is 'x'", "diameters_deg (--diameters), item 2 is 'x'"),
        ("no column 'a `seed` b'. Give `layer`", "no column 'a `seed` b'. Give --layer"),
    ],
)
def test_translations(message, printed):
    assert with_flags(message) == printed


@pytest.mark.parametrize(
    "message",
    [
        "run `geobeam evaluate`, or `unknown_name`",
        "its columns are " + ", ".join(map(repr, ["`beams`", "it's `seed`", "'\" `crs` "])),
        "row 4 (`seed`): latitude 95 is beyond 90",
        "data/`seed`: no such file",
        "`seed`.csv: no such file",
    ],
)
def test_other_text_is_left_alone(message):
    assert with_flags(message) == message


@pytest.mark.parametrize(
    ("table", "flags", "remedy", "mended"),
    [
        ("lat,lon\n50,9", "--beams 1", "pass --longitude, or add", "--longitude 9"),
        ("lat,lon\n50,9", "--longitude 9", "pass --beams, or add", "--beams 1"),
        ("lat,lon\n50,9", "--longitude 9", "pass --target-coverage", "--target-coverage 100"),
        ("lat,lon\n50,9\n95,9", "--longitude 9 --beams 1", "pass --skip-invalid", "--skip-invalid"),
        ("x,y\n1000000,6000000", "--longitude 9 --beams 1", "--crs EPSG:3857", "--crs EPSG:3857"),
    ],
)
def test_a_remedy_works_when_followed(tmp_path, cli, table, flags, remedy, mended):
    (tmp_path / "sites.csv").write_text(table, "utf-8")
    command = ["plan", tmp_path / "sites.csv", "-o", tmp_path / "plan", *flags.split()]
    refused = cli(*command)
    assert refused.code == 2 and remedy in refused.err
    assert cli(*command, *mended.split()).code == 0
