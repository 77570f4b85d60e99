"""The documentation's examples run and print what it shows, and its links lead somewhere."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

import geobeam
from geobeam.cli import COMMANDS
from tests.writing.examples import skip_pictures

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
PAGES = [README, *sorted(ROOT.glob("docs/*.md"))]
NOTEBOOK = ROOT / "docs/example.ipynb"
EVERY_PAGE = [*PAGES, NOTEBOOK, *sorted(ROOT.glob("sample_missions/*.md"))]
FENCE = re.compile(r"^```(\w*)[^\n]*\n(.*?)^```$", re.MULTILINE | re.DOTALL)
FLAG = re.compile(r"--[a-z][a-z-]+")
FLAG_PAGES = {"kcenter": ["kcenter.md", "mission.md"], "experiment": ["paper.md", "mission.md"]}


@dataclass
class Example:
    language: str
    code: str
    shown: str | None
    """The output, where a `text` block follows with no prose between."""


def page_id(page):
    return page.relative_to(ROOT).as_posix()


def examples(page):
    text = page.read_text("utf-8")
    found = []
    for block in FENCE.finditer(text):
        language, code = block.groups()
        following = FENCE.match(text[block.end() :].lstrip())
        shown = following[2] if following and following[1] == "text" else None
        if page == README and language == "sh":
            # These blocks install the project, or need the reader's own files. Of one that
            # shows its output, the last command runs.
            if shown:
                found.append(Example("sh", code[code.rindex("geobeam ") :], shown))
        elif language in ("python", "sh"):
            found.append(Example(language, code, shown))
    return found


def run_shell(block, cli):
    """Run a line at a time, and return the standard output.

    Plain `geobeam` lines run in this process, which saves the imports.
    """
    plain = not re.search(r"<<|^\s*(cd|export|for|if|while)\b|^\w+=", block, re.MULTILINE)
    printed = ""
    for line in block.replace("\\\n", " ").splitlines() if plain else [block]:
        if plain and re.fullmatch(r"geobeam [^|&;<>$*]*", line):
            run = cli(*shlex.split(line, comments=True)[1:])
            assert run.code == 0, f"{line}\n{run.err}"
            printed += run.out
        else:
            script = f"PATH={shlex.quote(str(Path(sys.executable).parent))}:$PATH\n{line}"
            run = subprocess.run(["sh", "-ec", script], capture_output=True, text=True)
            assert run.returncode == 0, f"{line}\n{run.stderr}"
            printed += run.stdout
    return printed


def repeatable_part(output):
    """Less the times, and the stations of an optimum: processors break its ties differently."""
    output = re.sub(r"(?m)^Stations +\d+ (of \d+ covered) .*(?=\nStatus +optimal)", r"\1", output)
    return re.sub(r" *\d[\d,.]* s\b", " <time>", output).splitlines()


@pytest.mark.filterwarnings("ignore::geobeam.GeobeamWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=page_id)
def test_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch, cli, capsys):
    shutil.copytree(ROOT / "sample_missions", tmp_path / "sample_missions")
    monkeypatch.chdir(tmp_path)
    if page.name == "study.md":  # it saves fifteen plans, and reads none of their pictures
        skip_pictures(monkeypatch)
    namespace = {"__name__": "example"}
    for example in examples(page):
        if example.language == "python":
            capsys.readouterr()
            exec(compile(example.code, page_id(page), "exec"), namespace)
            printed = capsys.readouterr().out
        else:
            printed = run_shell(example.code, cli)
        if example.shown:
            assert repeatable_part(printed) == repeatable_part(example.shown)


def test_the_notebook_runs_and_its_text_holds(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "sample_missions", tmp_path / "sample_missions")
    (tmp_path / "docs").mkdir()
    monkeypatch.chdir(tmp_path / "docs")
    namespace = {}
    for cell in notebook_cells("code"):
        assert cell["outputs"] == [], "stored outputs go stale: clear them"
        exec(compile("".join(cell["source"]), cell["id"], "exec"), namespace)
    plan, beams = namespace["plan"], namespace["trials"][10].beams
    assert plan.status == "optimal"
    assert plan.delivered_traffic_mbps == pytest.approx(plan.covered_traffic_mbps)
    assert namespace["by_power"]["delivered_mbps"].is_monotonic_increasing
    assert 0 < (beams["delivered_mbps"] < beams["traffic_mbps"] - 1).sum() < len(beams)
    assert geobeam.open_plan("europe_ka").delivered_traffic_mbps == plan.delivered_traffic_mbps


def notebook_cells(kind):
    cells = json.loads(NOTEBOOK.read_text("utf-8"))["cells"]
    return [cell for cell in cells if cell["cell_type"] == kind]


def test_the_readme_shows_output_that_is_checked():
    assert any(example.shown for example in examples(README))


def test_the_error_shown_for_bad_rows(tmp_path, monkeypatch, cli):
    rows = ["name,lat,lon,traffic", "Porto,41.15,-8.61,9", "Perth,115.86,-31.95,7", "Cork,52,-8,-5"]
    monkeypatch.chdir(tmp_path)
    Path("sites.csv").write_text("\n".join(rows), "utf-8")
    run = cli("plan", "sites.csv", "--longitude", 9, "--beams", 1, "-o", "plan")
    assert f"```text\n{run.err}```" in (ROOT / "docs/inputs.md").read_text("utf-8")


def prose(page):
    if page == NOTEBOOK:
        return "\n".join("".join(cell["source"]) for cell in notebook_cells("markdown"))
    return FENCE.sub("", page.read_text("utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", EVERY_PAGE, ids=page_id)
def test_links_lead_somewhere(page):
    text = re.sub(r"`[^`\n]*`", "", prose(page))
    links = re.findall(r"\]\(([^)\s]+)", text) + re.findall(r'(?:src|href)="([^"]+)"', text)
    broken = []
    for link in (link for link in links if not re.match(r"\w+:", link)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_is_documented(command, cli):
    flags = set(FLAG.findall(cli(command, "--help").out))
    pages = [ROOT / "docs" / name for name in FLAG_PAGES.get(command, ["mission.md"])]
    documented = {flag for page in pages for flag in FLAG.findall(page.read_text("utf-8"))}
    assert "--help" in flags
    assert flags <= documented
