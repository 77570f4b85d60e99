"""The one loop around column generation: advance, certify, and stop when that no longer pays."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from geobeam.solvers.bounds.column_generation import ColumnGeneration
from geobeam.solvers.bounds.lagrangian import Certificate
from geobeam.solvers.budget import Budget

_FIRST_CERTIFICATE_ROUNDS = 2  # about how many rounds' time it takes, until one has been timed


def tighten(
    master: ColumnGeneration,
    budget: Budget,
    *,
    rounds: Iterable[int],
    work: float,
    with_cuts: bool,
    least_drop: Callable[[float], float] = lambda _: 0.0,
) -> Iterator[Certificate | None]:
    """Yield a certificate after each number of `rounds`, and None after each round between.

    The last item is a certificate. It comes when the work or the time would not last for another,
    or when two certificates together lowered the bound by less than `least_drop` of that bound.
    """
    work_limit, lowest = master.work + work, [np.inf, np.inf]
    round_s = certifying_s = 0.0

    def spent() -> bool:
        """A certificate that the deadline cuts short proves nothing, so its time is kept back."""
        needed_s = round_s + (certifying_s or _FIRST_CERTIFICATE_ROUNDS * round_s)
        return master.work > work_limit or budget.should_stop or budget.remaining_s < needed_s

    for count in rounds:
        for _ in range(count):
            began_s = budget.elapsed_s
            master.advance(with_cuts=with_cuts)
            round_s = budget.elapsed_s - began_s
            if spent():
                break
            yield None
        began_s = budget.elapsed_s
        certificate = master.certify()
        certifying_s = budget.elapsed_s - began_s
        yield certificate
        lowest.append(min(lowest[-1], certificate.bound))
        if spent() or lowest[-3] - lowest[-1] < least_drop(lowest[-1]):
            return


def certificate_after(
    master: ColumnGeneration, budget: Budget, rounds: int, work: float, *, with_cuts: bool
) -> Certificate:
    """One certificate, after this many rounds or this much work."""
    *_, certificate = tighten(master, budget, rounds=[rounds], work=work, with_cuts=with_cuts)
    assert certificate
    return certificate
