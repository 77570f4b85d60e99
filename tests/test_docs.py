"""The documentation's examples run, and its links lead somewhere."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
PAGES = [README, *sorted(ROOT.glob("docs/*.md"))]
EVERY_PAGE = [*PAGES, *sorted(ROOT.glob("sample_missions/*.md"))]
FENCE = re.compile(r"^```(\w*)[^\n]*\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def page_id(page):
    return page.relative_to(ROOT).as_posix()


def examples(page):
    """The README's shell blocks install and test the project, so only its Python runs."""
    languages = ("python",) if page == README else ("python", "sh")
    return [block for block in FENCE.findall(page.read_text("utf-8")) if block[0] in languages]


def run_shell(block, cli):
    """A line at a time. Plain `geobeam` lines run in this process, which saves the imports."""
    plain = not re.search(r"<<|^\s*(cd|export|for|if|while)\b|^\w+=", block, re.MULTILINE)
    for line in block.replace("\\\n", " ").splitlines() if plain else [block]:
        if plain and re.fullmatch(r"geobeam [^|&;<>$*]*", line):
            run = cli(*shlex.split(line, comments=True)[1:])
            assert run.code == 0, f"{line}\n{run.err}"
        else:
            script = f"PATH={shlex.quote(str(Path(sys.executable).parent))}:$PATH\n{line}"
            run = subprocess.run(["sh", "-ec", script], capture_output=True, text=True)
            assert run.returncode == 0, f"{line}\n{run.stderr}"


@pytest.mark.filterwarnings("ignore::geobeam.GeobeamWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=page_id)
def test_examples_run(page, tmp_path, monkeypatch, cli):
    shutil.copytree(ROOT / "sample_missions", tmp_path / "sample_missions")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for language, block in examples(page):
        if language == "python":
            exec(compile(block, page_id(page), "exec"), namespace)
        else:
            run_shell(block, cli)


def prose(page):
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


@pytest.mark.parametrize("command", ["plan", "evaluate", "sweep", "export"])
def test_every_flag_is_documented(command, cli):
    flags = set(re.findall(r"--[a-z][a-z-]+", cli(command, "--help").out))
    documented = set(re.findall(r"--[a-z][a-z-]+", (ROOT / "docs/mission.md").read_text("utf-8")))
    assert "--output" in flags
    assert flags <= documented
