"""Trade studies: one station list, planned under every combination of some settings."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from geobeam.errors import InputError
from geobeam.jobs import checks, radio_checks
from geobeam.jobs.sweep.cases import METHODS, Axis, Effort, list_cases
from geobeam.jobs.sweep.payloads import VARIABLE_KEYS, check_varied
from geobeam.jobs.sweep.records import SaveOptions
from geobeam.jobs.sweep.study import Row, Study
from geobeam.jobs.sweep.workers import MAX_WORKERS, open_workers
from geobeam.model.mission import Mission
from geobeam.model.payload import PayloadSource
from geobeam.paths import as_path
from geobeam.plan_format.contents import Contents
from geobeam.reading.layouts.layout import LayoutSource, read_layout
from geobeam.writing.plans import parse_formats

if TYPE_CHECKING:
    from pandas import DataFrame


def sweep(
    mission: Mission,
    folder: str | Path,
    *,
    satellite_longitude_deg: Axis | None = None,
    beams: Axis | None = None,
    reflectors: Axis | None = None,
    kappa: Axis | None = None,
    beam_capacity_mbps: Axis | None = None,
    pointing_error_deg: Axis | None = None,
    reflector_diameters_deg: Axis | None = None,
    committed_mbps: Axis | None = None,
    committed_percent: Axis | None = None,
    payload: Mapping[str, Axis | None] | PayloadSource | None = None,
    objective: str | None = None,
    pin: LayoutSource | None = None,
    time_limit_s: float | None = None,
    seed: int = 0,
    method: str = "auto",
    workers: int | None = None,
    scheduler: str | None = None,
    formats: str | Iterable[str] = (),
    tiles: str | None = None,
    attribution: str | None = None,
    on_case: Callable[[Row, int, int], None] | None = None,
) -> "DataFrame":
    """Plan every combination of the listed settings, and return the rows of sweep.csv.

    Each setting takes a value, a list, or text such as "10,20,30".
    `reflector_diameters_deg` takes a list of lists, or text such as "0.4,0.4,0.8/0.5,0.5,0.5".
    A setting that is not listed keeps the mission's value; among capacities, None is unlimited.
    Each case's plan is saved under `folder` as it ends, and a second run does only the cases
    that are missing or changed. A case that fails becomes a row that says why.
    `method="lattice"` gives each case its best regular lattice.

    `payload` lists values for numbers or switches of the mission's payload, or of the default one:
    `{"beam_power_w": [25, 50, 100]}`. A name or a file replaces the mission's payload instead.
    `objective` is as for `plan`.

    Cases run on `workers` local processes, by default one per core, or on the Dask cluster at
    `scheduler`. `time_limit_s` is for each case. As each ends, `on_case` gets its row, the
    number of cases done, and their total.
    """
    checks.check_mission(mission)
    checks.check_effort(time_limit_s, seed)
    if method not in METHODS:
        raise InputError(f"`method` is {method!r}: choose {' or '.join(METHODS)}")
    if workers is not None:
        checks.check_whole(workers, "`workers`", 1, MAX_WORKERS)
        if scheduler is not None:
            raise InputError(
                "give `workers` or `scheduler`, not both: a cluster has its own workers"
            )
    axes = {
        "satellite_longitude_deg": satellite_longitude_deg,
        "beams": beams,
        "reflectors": reflectors,
        "kappa": kappa,
        "beam_capacity_mbps": beam_capacity_mbps,
        "pointing_error_deg": pointing_error_deg,
        "reflector_diameters_deg": reflector_diameters_deg,
        "committed_mbps": committed_mbps,
        "committed_percent": committed_percent,
    }
    payload_axes = payload if isinstance(payload, Mapping) else {}
    check_varied(payload_axes)
    if payload is not None and not isinstance(payload, Mapping):
        mission = mission.with_settings(payload=payload)
    elif payload is not None and not mission.settings.payload:
        mission = mission.with_settings(payload={})
    objective = radio_checks.choose_objective(mission, objective, method)
    pins = None if pin is None else read_layout(pin)
    mission = pins.read_for(mission) if pins else mission
    cases = list_cases(mission.settings, axes, payload_axes, pins)
    if any(Contents.RAIN in Contents.of(replace(mission, settings=case)) for case in cases):
        from geobeam.radio import rain

        rain.check_installed()
    study = Study(
        mission,
        cases,
        [key for key in VARIABLE_KEYS if key in payload_axes],
        Effort(time_limit_s, int(seed), method, objective if mission.settings.payload else None),
        as_path(folder),
        SaveOptions(formats=parse_formats(formats), tiles=tiles, attribution=attribution),
        on_case,
    )
    with open_workers(mission, workers, scheduler) as run:
        study.complete(run)
    return study.table()
