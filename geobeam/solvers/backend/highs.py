"""A job on HiGHS, in this process."""

import itertools
import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
from highspy import HighsModelStatus as Ending

from geobeam.errors import SolverError
from geobeam.solvers.backend.job import Job, Report
from geobeam.solvers.threads import result_of

BOUND_INTERVAL_S = 0.5
_STOPPED = (Ending.kTimeLimit, Ending.kInterrupt, Ending.kSolutionLimit, Ending.kIterationLimit)


def run(job: Job, on_report: Callable[[Report], None], should_stop: Callable[[], bool]) -> None:
    """Solve. Report each better solution, the bound at intervals, and lastly the result.

    An exception in `on_report`, or Ctrl-C, ends the solve and is raised here.
    HiGHS gets a thread of its own, for two reasons. It swallows a Ctrl-C that strikes in one of
    its callbacks. And it fixes its thread count for each thread that calls it, at the first call.
    """
    highs = _load(job)
    checks = itertools.count()
    reported_s = time.monotonic()
    errors: list[BaseException] = []

    def report(progress: Report) -> None:
        try:
            if not errors:
                on_report(progress)
        except BaseException as error:  # HiGHS would turn it into a "Solve error"
            errors.append(error)

    def stop_if_asked(event: highspy.HighsCallbackEvent) -> None:
        event.interrupt(bool(errors) or should_stop())

    def on_check(event: highspy.HighsCallbackEvent) -> None:
        nonlocal reported_s
        if time.monotonic() > reported_s + BOUND_INTERVAL_S:
            reported_s = time.monotonic()
            report(Report(bound=event.data_out.mip_dual_bound))
        out_of_checks = job.check_limit is not None and next(checks) >= job.check_limit
        event.interrupt(out_of_checks or bool(errors) or should_stop())

    def on_solution(event: highspy.HighsCallbackEvent) -> None:
        report(Report(np.array(event.data_out.mip_solution), event.data_out.mip_dual_bound))

    if job.matrix.integer.any():
        highs.cbMipInterrupt.subscribe(on_check)
        highs.cbMipImprovingSolution.subscribe(on_solution)
    else:
        highs.cbSimplexInterrupt.subscribe(stop_if_asked)
        highs.cbIpmInterrupt.subscribe(stop_if_asked)
    with ThreadPoolExecutor(1) as thread:
        try:
            result_of(thread.submit(highs.run))
        except BaseException as error:
            errors.append(error)
    if errors:
        raise errors[0]
    on_report(_result(highs, job))


def _load(job: Job) -> highspy.Highs:
    highs = highspy.Highs()
    options = {
        "output_flag": False,
        "threads": 1,
        "time_limit": job.time_limit_s,
        "mip_rel_gap": job.relative_gap,
        "random_seed": job.seed,
        **({} if job.node_limit is None else {"mip_max_nodes": job.node_limit}),
        **job.options,
    }
    for name, value in options.items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise SolverError(f"HiGHS refused the option {name} = {value!r}")
    matrix = job.matrix
    # This form takes no keywords, but it copies whole arrays. Filling a `HighsLp` is slower.
    status = highs.passModel(
        len(matrix.cost),  # columns
        len(matrix.row_lower),  # rows
        len(matrix.coefficients),  # non-zeros
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        matrix.offset,
        matrix.cost,
        matrix.lower,
        matrix.upper,
        matrix.row_lower,
        matrix.row_upper,
        matrix.row_starts,
        matrix.columns,
        matrix.coefficients,
        matrix.integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the model: a number in it is too large or not finite")
    if job.start is not None and len(known := np.flatnonzero(~np.isnan(job.start))):
        highs.setSolution(len(known), known.astype(np.int32), job.start[known])
    return highs


def _result(highs: highspy.Highs, job: Job) -> Report:
    ending = highs.getModelStatus()
    info = highs.getInfo()
    if ending == Ending.kInfeasible or (
        ending == Ending.kUnboundedOrInfeasible and job.matrix.bounded
    ):
        return Report(proven="infeasible")
    if ending != Ending.kOptimal and ending not in _STOPPED:
        raise SolverError(f"HiGHS ended with the status '{highs.modelStatusToString(ending)}'")
    optimal = ending == Ending.kOptimal
    found = optimal or info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    if job.matrix.integer.any():
        # A count of -1 means that branching never began, and the bound was never set.
        bound = info.mip_dual_bound if info.mip_node_count >= 0 else -math.inf
    else:
        bound = info.objective_function_value if optimal else -math.inf
    values = np.array(highs.getSolution().col_value) if found else None
    return Report(values, bound, "optimal" if optimal else None, info.simplex_iteration_count)
