"""Check the options of `plan` that choose a method and its threads."""

import math
from numbers import Real

from geobeam.errors import InputError, warn
from geobeam.jobs import checks
from geobeam.processes import usable_cores
from geobeam.solvers.solve import METHODS, Method

MAX_DIRECTIONS = 10_000
MAX_THREADS = 1_024


def checked_method(
    name: str,
    seed: int,
    directions: int,
    solver: str,
    aids: bool,
    max_shift_deg: float | None = None,
) -> Method:
    if name not in METHODS:
        raise InputError(f"`method` is {name!r}: choose auto, lattice or milp")
    checks.check_whole(directions, "`directions`", 3, MAX_DIRECTIONS)
    if name != "milp" and solver != "highs":
        raise InputError(
            f"`solver='{solver}'` needs `method='milp'`: the default method runs on HiGHS"
        )
    if name != "milp" and (directions != 12 or not aids):
        warn("`directions` and `aids=False` have no effect without `method='milp'`")
    if max_shift_deg is not None:
        if not (isinstance(max_shift_deg, Real) and 0 <= max_shift_deg < math.inf):
            raise InputError(f"`max_shift_deg` is {max_shift_deg!r}: give an angle of 0 or more")
        if name != "auto":
            raise InputError("`max_shift_deg` needs `method='auto'`")
    return Method(name, int(seed), directions, solver, aids, max_shift_deg)


def thread_count(threads: int | None) -> int:
    """By default, one per core."""
    if threads is None:
        return usable_cores()
    checks.check_whole(threads, "`threads`", 1, MAX_THREADS)
    return int(threads)
