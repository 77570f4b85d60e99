"""The cases of a study, and the solving of one, wherever that happens."""

import itertools
import math
import threading
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING

from geobeam.arrays import Ints
from geobeam.errors import (
    GeobeamError,
    GeobeamWarning,
    InfeasibleError,
    InputError,
    MissingExtraError,
)
from geobeam.geometry.scene import Scene
from geobeam.jobs import planning
from geobeam.jobs.evaluation import checked_bound
from geobeam.jobs.scoring import scorer_of
from geobeam.jobs.sweep.payloads import is_no_worse
from geobeam.model.layout import Layout
from geobeam.model.mission import Mission, merge
from geobeam.model.settings import Settings
from geobeam.model.steps import StepRecord
from geobeam.reading.layouts.layout import GivenLayout
from geobeam.results.plan import Plan
from geobeam.solvers.solve import load_kernels

if TYPE_CHECKING:
    from geobeam.radio.delivery import DeliveryFigures

AXES = ("satellite_longitude_deg", "beams", "reflectors", "kappa", "beam_capacity_mbps")
FURTHER_AXES = (
    "pointing_error_deg",
    "reflector_diameters_deg",
    "committed_mbps",
    "committed_percent",
)
"""Unlike the `AXES`, these have a column in a study's table only where they are in use."""
METHODS = ("auto", "lattice")
MAX_CASES = 10_000

Axis = float | str | Iterable[float | str | Sequence[float] | None]
"""The values of one setting: one, several, or text such as "10,20,30"."""

_WORDS_FOR_NONE = {"beam_capacity_mbps": ("unlimited", "inf")}

# A Dask worker may have several threads, but the warning filters are the whole process's.
_WARNINGS_LOCK = threading.Lock()


@dataclass(frozen=True)
class Effort:
    """What every case is solved with."""

    time_limit_s: float | None
    seed: int
    method: str = "auto"
    objective: str | None = None
    """The traffic that is maximised. None without a payload."""


@dataclass(frozen=True, eq=False, kw_only=True)
class CaseResult:
    """A plan without its stations and areas, small enough to send between machines."""

    layout: Layout
    assignment: Ints
    upper_bound_mbps: float
    beams_lower_bound: int | None
    elapsed_s: float
    record: StepRecord
    delivery: "DeliveryFigures | None"
    objective: str

    @classmethod
    def of(cls, plan: Plan) -> "CaseResult":
        return cls(**{name: getattr(plan, name) for name in cls.__dataclass_fields__})

    def plan(self, mission: Mission, effort: Effort) -> Plan:
        return Plan(scene=Scene.of(mission), method=effort.method, seed=effort.seed, **vars(self))


@dataclass(frozen=True)
class Failure:
    """Why a case has no plan."""

    status: str
    """`infeasible` is proven, `not_found` is not, and `failed` is a fault of solver or worker."""
    message: str

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        if isinstance(error, InfeasibleError):
            return cls("infeasible" if error.proven else "not_found", str(error))
        if isinstance(error, MissingExtraError):
            return cls("failed", f"on its worker, {error}")
        if isinstance(error, InputError):  # such as a longitude from which nothing is in view
            return cls("infeasible", str(error))
        kind = "" if isinstance(error, GeobeamError) else f"{type(error).__name__}: "
        return cls("failed", kind + " ".join(str(error).split()))


@dataclass(frozen=True, eq=False)
class Task:
    """All that a worker needs for one case, beside the stations and areas."""

    case: Settings
    effort: Effort
    start: CaseResult | None = None
    """The warm start: this case's earlier result, with the layout of a tighter case."""


@dataclass(frozen=True, eq=False)
class TaskOutcome:
    """What a worker sends back."""

    result: CaseResult | Failure
    warnings: tuple[str, ...] = ()


def list_cases(
    settings: Settings,
    axes: Mapping[str, Axis | None],
    payload_axes: Mapping[str, Axis | None],
    pins: GivenLayout | None,
) -> list[Settings]:
    """Every combination of the listed values, validated, and each once."""
    listed = {key: _values(key, values) for key, values in axes.items() if values is not None}
    varied = {key: _values(key, values) for key, values in payload_axes.items()}
    if (count := math.prod(map(len, [*listed.values(), *varied.values()]))) > MAX_CASES:
        raise InputError(f"the study has {count:,} cases; at most {MAX_CASES:,} are allowed")
    fixed = settings.as_dict()
    payloads = [
        {"payload": fixed["payload"] | keys} if keys else {} for keys in _combinations(varied)
    ]
    cases = [
        Settings.parse(merge(fixed, keys | payload))
        for keys in _combinations(listed)
        for payload in payloads
    ]
    return list(dict.fromkeys(_with_pins(cases, pins) if pins else cases))


def _combinations(listed: Mapping[str, Sequence[object]]) -> list[dict[str, object]]:
    products = itertools.product(*listed.values())
    return [dict(zip(listed, values, strict=True)) for values in products]


def _with_pins(cases: list[Settings], pins: GivenLayout) -> list[Settings]:
    """Pins keep their place on the ground, so each longitude aims them anew.

    The payload decides which colours they may state, and at which of their contours they end.
    """
    aimed, longitudes = {}, set()
    for case in cases:
        if (key := (case.satellite_longitude_deg, case.payload)) not in aimed:
            aimed[key] = pins.beams_for(case, quiet=case.satellite_longitude_deg in longitudes)
            longitudes.add(case.satellite_longitude_deg)
    return [
        case.model_copy(update={"pinned_beams": aimed[case.satellite_longitude_deg, case.payload]})
        for case in cases
    ]


def case_name(case: Settings, payload_keys: Iterable[str] = (), *, pointing: bool = False) -> str:
    """A folder name that stays the same whatever else is swept: `9E_beams10_reflectors4`.

    Of the payload's many keys, it has only those that are listed: `..._beam_power_w25`.
    It has the `pointing` error only where that is varied.
    """
    longitude = case.satellite_longitude_deg
    parts = [f"{_format_number(abs(longitude))}{'W' if longitude < 0 else 'E'}"]
    optional = {
        "beams": case.beams,
        "target": case.target_coverage_percent,
        "reflectors": case.reflectors,
        "widths": widths_label(case, "x", "+"),
        "kappa": None if case.kappa == Settings.model_fields["kappa"].default else case.kappa,
        "capacity": case.beam_capacity_mbps,
        "pointing": case.pointing_error_deg if pointing else None,
        "committed": case.committed_mbps or None,
        "committed_percent": case.committed_percent or None,
        **{key: getattr(case.payload, key) for key in payload_keys},
    }
    parts += [
        f"{word}{_format_number(value)}" for word, value in optional.items() if value is not None
    ]
    return "_".join(parts)


def widths_label(case: Settings, times: str = " × ", plus: str = " + ") -> str | None:
    """The reflectors' widths in runs, as in '4 × 0.4 + 3 × 0.8'."""
    runs = itertools.groupby(case.reflector_diameters_deg or ())
    return plus.join(f"{len([*run])}{times}{_format_number(width)}" for width, run in runs) or None


def is_relaxation(case: Settings, other: Settings) -> bool:
    """Whether every layout of `other` obeys `case` too, and does at least as well there."""
    return (
        case != other
        and case.target_coverage_percent is None
        and case.satellite_longitude_deg == other.satellite_longitude_deg
        and all(getattr(case, key) == getattr(other, key) for key in FURTHER_AXES)
        and (case.beams or 0) >= (other.beams or 0)
        and case.reflectors >= other.reflectors
        and case.kappa <= other.kappa
        and (case.beam_capacity_mbps or math.inf) >= (other.beam_capacity_mbps or math.inf)
        and is_no_worse(case.payload, other.payload)
    )


def solve_case(mission: Mission, task: Task) -> TaskOutcome:
    """Plan one case on one thread. Nothing is read or written, so any machine can do it."""
    mission = replace(mission, settings=task.case)
    effort = task.effort
    with _WARNINGS_LOCK, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GeobeamWarning)
        try:
            if effort.time_limit_s is not None:  # or a first guess would be saved as finished
                load_kernels(scorer_of(Scene.of(mission)))
            plan = planning.plan(
                mission,
                time_limit_s=effort.time_limit_s,
                seed=effort.seed,
                start=task.start.plan(mission, effort) if task.start else None,
                objective=effort.objective,
                method=effort.method,
                threads=1,
            )
        except Exception as error:  # one case must not take the study down with it
            return TaskOutcome(Failure.of(error))
    if plan.interrupted:
        raise KeyboardInterrupt
    result = CaseResult.of(plan)
    if earlier := task.start:  # its bound still holds, and its time counts
        if earlier.upper_bound_mbps < result.upper_bound_mbps:
            result = replace(
                result,
                upper_bound_mbps=checked_bound(
                    plan.problem, earlier.upper_bound_mbps, plan.objective_mbps
                ),
                record=replace(result.record, bound_from=earlier.record.bound_from),
            )
        result = replace(result, elapsed_s=result.elapsed_s + earlier.elapsed_s)
    ours = [str(warning.message) for warning in caught if warning.category is GeobeamWarning]
    return TaskOutcome(result, tuple(ours))


def _values(key: str, values: Axis | None) -> list[object]:
    """One value of the reflectors' widths is itself a list, so slashes part those in a text."""
    is_list = key == "reflector_diameters_deg"
    if isinstance(values, str):
        values = values.split("/" if is_list else ",")
    listed: list[object] = list(values) if isinstance(values, Iterable) else [values]
    if not listed:
        is_setting = key in Settings.model_fields
        raise InputError(f"{f'`{key}`' if is_setting else repr(key)} lists no values")
    if is_list and all(isinstance(value, Real) for value in listed):
        return [listed]
    return [None if str(v).strip().lower() in _WORDS_FOR_NONE.get(key, ()) else v for v in listed]


def _format_number(value: float | str) -> str:
    return (value if isinstance(value, str) else repr(value).removesuffix(".0")).lower()
