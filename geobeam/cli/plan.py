"""`geobeam plan`: the main job."""

from geobeam.cli import terminal
from geobeam.cli.options import (
    MissionOptions,
    Output,
    ReadingOptions,
    SavingOptions,
    Seed,
    StationsFile,
    TimeLimit,
)


def plan(
    *,
    stations: StationsFile,
    output: Output,
    settings: MissionOptions,
    time_limit_s: TimeLimit = None,
    seed: Seed = 0,
    saving: SavingOptions,
    reading: ReadingOptions,
) -> None:
    """Find the beam layout that covers the most traffic."""
    from geobeam import planning

    mission = reading.read(stations, **settings.given())
    best = planning.plan(mission, time_limit_s=time_limit_s, seed=seed)
    best.save(output, **saving.given())
    terminal.result(f"Covered {best.covered_traffic_mbps:,.1f} Mbit/s")
