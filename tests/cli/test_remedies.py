"""The advice of the jobs' errors works when it is followed. For the readers, see tests/reading."""

import re
import shlex
from pathlib import Path

import pytest

from tests.writing.examples import skip_pictures

FLAG = re.compile(r"--[a-z][a-z-]+")
FILES = {
    "near.csv": "name,lat,lon,mbps\nRome,41.9,12.5,100\n",
    "far.csv": "name,lat,lon,mbps\nRome,41.9,12.5,100\nOslo,59.9,10.8,900\n",
    "polar.csv": "name,lat,lon,mbps,required\nRome,41.9,12.5,100,no\nBjørnøya,74.5,60,5,yes\n",
    "heavy.csv": "name,lat,lon,mbps,required\nRome,41.9,12.5,1900,yes\n",
    "wide.csv": "lat,lon,diameter_deg\n41.9,12.5,0.7\n",
    "fifth.csv": "lat,lon,diameter_deg,reflector\n41.9,12.5,0.5,5\n",
    "pair.csv": "lat,lon,diameter_deg,reflector\n41.9,12.5,0.5,1\n43,12.5,0.5,1\n",
}
TILES = "--tiles 'https://example.com/{z}/{x}/{y}.png'"

# Flags that fail, and then each change that the error advises. A later flag overrides an earlier.
CASES = [
    ("near.csv --pointing-error 0.3", "--pointing-error 0.1", "--diameters 0.8"),
    ("near.csv --longitude 170W", "--longitude 13"),
    ("near.csv --min-elevation 60", "--min-elevation 30"),
    ("polar.csv", "--longitude 40", "--min-elevation 0"),
    ("heavy.csv --beam-capacity 500", "--beam-capacity 2000"),
    ("near.csv --pin wide.csv --diameters 0.3,0.5", "--diameters 0.3,0.5,0.7"),
    ("near.csv --pin fifth.csv", "--reflectors 5"),
    ("near.csv --pin pair.csv --kappa 0", "--beams 2"),
    ("near.csv --pin pair.csv --beams 2", "--kappa 0.1"),
    (
        "far.csv --target-coverage 50 --beam-capacity 500",
        "--target-coverage 10",
        "--beam-capacity 900",
    ),
    ("far.csv --target-coverage 100", "--target-coverage 90"),
    ("near.csv --solver glpk", "--method milp --solver highs"),
    ("near.csv --attribution Me", TILES),
    (f"near.csv {TILES}", "--attribution Me"),
    ("near.csv --objective delivered", "--payload ka"),
    ("near.csv --format gxt", "--payload ka"),
    ("near.csv --payload ka --objective delivered --method milp", "--objective covered"),
    ("near.csv --payload missing.toml", "--payload ku"),
]


@pytest.fixture
def plan(cli, tmp_path, monkeypatch):
    skip_pictures(monkeypatch)
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text, "utf-8")
    return lambda flags: cli(
        "plan", "--longitude", 9, "--beams", 1, "-o", "out", *shlex.split(flags)
    )


@pytest.mark.parametrize("case", CASES, ids=lambda case: case[0])
def test_following_the_advice_gives_a_plan(case, plan):
    failing, *remedies = case
    refused = plan(failing)
    assert refused.code in (1, 2)
    advised = FLAG.findall(refused.err[refused.err.index("Error") :])
    for remedy in remedies:
        assert FLAG.match(remedy)[0] in advised
        followed = plan(f"{failing} {remedy}")
        assert followed.code == 0, followed.err


@pytest.mark.parametrize("asking", ["link out Rome", "export out --format gxt"])
def test_a_saved_plan_without_a_payload_is_sent_to_evaluate(asking, plan, cli):
    plan("near.csv")
    refused = cli(*asking.split())
    assert refused.code == 2
    assert re.search(r"(?i)evaluate .*--payload ka", refused.err)
    assert (
        cli("evaluate", "out/stations.geojson", "out", "--payload", "ka", "-o", "links").code == 0
    )
    assert cli(*asking.replace(" out", " links").split()).code == 0
