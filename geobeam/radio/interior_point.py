"""The best shares of beams' time, by a primal-dual interior-point method.

Each link l has a flow f[l] ≥ 0, and each owner s gets x[s], the sum of its links' flows:

    maximise    Σ_s log_weights[s] log x[s]  −  Σ_l costs[l] f[l]
    subject to  least ≤ x ≤ most,    usage f ≤ 1

Every inequality has a slack and a dual. Their product is driven to 0, except for x ≥ 0, where it is
driven to the weight of the logarithm. Steps are Mehrotra's predictor and corrector.
All products share one barrier value, so that the many tiny owners of an area shorten no early step.
Each stops falling once it is small enough for its own owner.
Owners are coupled only by the rows of `usage`, so a step solves one small system in those rows.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from geobeam.arrays import Bools, Floats, Ints, ratio, sums_by
from geobeam.errors import SolverError

_ACCURACY = 1e-11
_LEAST_ACCURACY = 1e-6  # where rounding stops the steps short of the above
_MOST_STEPS = 200
_PATIENCE_STEPS = 12  # the error rises for a while, as traffic moves to its fastest links
_SETTLING_STEPS, _SETTLED_ACCURACY = 3, 1e-8  # that takes a few steps after the barrier is spent
_TO_THE_BOUNDARY = 0.99
_REGULARISATION = 1e-15
_USUAL_STEPS = 30
_FULL_ROW_ROOM = 3e-6, 1e-4  # what `least` leaves of a row that counts as full; the most if stalled
_ROOM_GROWTH = 1.2  # per stalled step beyond the usual ones
_STARVED_SHARE = 0.1  # of what an owner would get if no other had a `least`


@dataclass(frozen=True, eq=False, kw_only=True)
class ShareProgram:
    """The program at the top of this module. Some flows must satisfy it strictly."""

    owners: Ints
    """(links,): ascending, and every owner has a link."""
    usage: csr_array
    """(rows, links): no row is empty."""
    costs: Floats
    log_weights: Floats
    least: Floats
    most: Floats
    scales: Floats
    """(owners,): about what each adds to the objective, so that small ones come out as exactly."""

    @np.errstate(over="ignore", invalid="ignore")  # a step that overflows ends the loop
    def solve(self) -> Floats:
        """(links,): the best flows. They overload no row.

        Where the others' `least` leaves an owner no room, its logarithm would drive a price to
        infinity. Such an owner loses its logarithm.
        """
        constraints, offsets = self.constraints
        targets = np.zeros(len(offsets))
        log_targets = targets[len(self.owners) :][: len(self.least)]
        log_targets[:], starved = self.log_weights, np.zeros(len(self.least), np.bool_)
        slacks, scales = self._first_slacks(), self._pair_scales()
        barrier, least_products = float(self.scales.mean()), _ACCURACY / 10 * scales
        duals = (targets + np.maximum(barrier, scales)) / slacks
        flows, best_error, idle_steps, spent_steps = slacks, np.inf, 0, 0
        for step in range(_MOST_STEPS):
            infeasibility = constraints @ slacks[: len(self.owners)] + offsets - slacks
            residual = self.costs - self.transposes[0] @ duals
            misses = targets - slacks * duals
            worst_miss = np.abs(misses / scales).max()
            error = max(
                worst_miss,
                np.abs(infeasibility).max(),
                np.abs(residual / (np.abs(self.costs) + self._magnitudes @ duals)).max(),
            )
            growth = _ROOM_GROWTH ** np.clip(step - _USUAL_STEPS, 0, idle_steps)
            least_room = min(_FULL_ROW_ROOM[0] * growth, _FULL_ROW_ROOM[1])
            if (more := self._starved(slacks, least_room) & ~starved).any():
                starved, best_error = starved | more, np.inf
                log_targets[starved] = 0
                continue
            idle_steps += 1
            spent_steps += worst_miss < _ACCURACY
            settled = spent_steps > _SETTLING_STEPS and error < _SETTLED_ACCURACY
            if error < best_error or settled:
                flows, best_error, idle_steps = slacks[: len(self.owners)], error, 0
            stalled = idle_steps >= _PATIENCE_STEPS and best_error < _LEAST_ACCURACY
            if best_error < _ACCURACY or settled or stalled or not np.isfinite(error):
                break
            newton = _Newton(self, slacks, duals, infeasibility, residual)
            slack_step, dual_step, length = newton.step(misses + least_products)
            aim = barrier * (1 - length) ** 2
            correction = length * slack_step * dual_step
            changes = misses + np.maximum(aim, least_products) - correction
            slack_step, dual_step, length = newton.step(changes)
            slacks, duals = slacks + length * slack_step, duals + length * dual_step
            barrier += length * (aim - barrier)
        if best_error > _LEAST_ACCURACY and starved.any():  # the prices had already grown too far
            flows = replace(self, log_weights=log_targets).solve()
        elif best_error > _LEAST_ACCURACY:
            raise SolverError(f"the beams' time could not be shared out to within {best_error:.0e}")
        flows = np.where((starved & (self.least == 0))[self.owners], 0.0, flows)
        return flows / np.maximum(self._highest_loads(flows), 1)

    @cached_property
    def constraints(self) -> tuple[csr_array, Floats]:
        """The slacks are this matrix times the flows, plus these offsets.

        Its rows are those of f ≥ 0, x ≥ 0, x ≥ least, x ≤ most and the usage.
        """
        links = len(self.owners)
        sums = csr_array((np.ones(links), (self.owners, np.arange(links))))
        blocks = [eye_array(links), sums, sums, -sums, -self.usage]
        zeros, ones = np.zeros(links + len(self.least)), np.ones(self.usage.shape[0])
        return csr_array(vstack(blocks)), np.r_[zeros, -self.least, self.most, ones]

    @cached_property
    def transposes(self) -> tuple[csr_array, ...]:
        """Of the constraints and of both `directions`. To make one takes longer than to use it."""
        return tuple(csr_array(matrix.T) for matrix in (self.constraints[0], *self.directions))

    @cached_property
    def _magnitudes(self) -> csr_array:
        return abs(self.transposes[0])

    @cached_property
    def pairs(self) -> tuple[Ints, Ints]:
        """Every two links of one owner."""
        links = np.arange(len(self.owners))
        later = np.searchsorted(self.owners, self.owners, side="right") - links - 1
        first = np.repeat(links, later)
        return first, first + 1 + np.arange(len(first)) - np.repeat(np.cumsum(later) - later, later)

    @cached_property
    def directions(self) -> tuple[csr_array, csr_array]:
        """As rows: each link alone, and each pair's difference. Then the usage of each."""
        links = csr_array(eye_array(len(self.owners)))
        first, second = self.pairs
        moves = csr_array(vstack([links, links[first] - links[second]]))
        return moves, csr_array(moves @ self.usage.T)

    @cached_property
    def _even_flows(self) -> Floats:
        """(owners,): about the least that each would get if no other had a `least`."""
        # A row's price is at most the sum of its owners' weights.
        prices = (self.usage > 0) @ self.log_weights[self.owners]
        cheapest = np.full(len(self.least), np.inf)
        np.minimum.at(cheapest, self.owners, self.usage.T @ prices)
        return np.minimum(ratio(self.log_weights, cheapest), self.most)

    def _starved(self, slacks: Floats, least_room: float) -> Bools:
        """(owners,): those that get next to nothing, since `least` fills all of their rows."""
        flows, rest = np.split(slacks, [len(self.owners)])
        sums, above_least, _, row_slacks = np.split(rest, len(self.least) * np.arange(1, 4))
        room = row_slacks + self.usage @ (flows * (above_least / sums)[self.owners])
        if room.min() >= least_room:
            return np.zeros(len(sums), np.bool_)
        has_room = sums_by(self.owners, self.usage.T @ (room < 4 * least_room) == 0) > 0
        return ~has_room & (sums < _STARVED_SHARE * self._even_flows)

    def _highest_loads(self, flows: Floats) -> Floats:
        """(links,): the load of the fullest row that each one uses."""
        by_link = self.usage.tocsc()
        return np.maximum.reduceat((self.usage @ flows)[by_link.indices], by_link.indptr[:-1])

    def _first_slacks(self) -> Floats:
        flows = 1 / np.bincount(self.owners)[self.owners]
        flows /= 2 * np.maximum(self._highest_loads(flows), 1)
        shares = sums_by(self.owners, flows)
        above_least = np.maximum(shares, self.least)
        return np.r_[flows, shares, above_least, self.most - shares, 1 - self.usage @ flows]

    def _pair_scales(self) -> Floats:
        """The size of each slack times its dual."""
        of_links = self.scales[self.owners]
        return np.r_[of_links, np.tile(self.scales, 3), (self.usage > 0) @ of_links]


class _Newton:
    """The Newton system at one point, factorised once for the predictor and the corrector."""

    def __init__(
        self,
        program: ShareProgram,
        slacks: Floats,
        duals: Floats,
        infeasibility: Floats,
        residual: Floats,
    ) -> None:
        from scipy.sparse.linalg import splu

        self._program, self._slacks, self._duals = program, slacks, duals
        self._infeasibility, self._residual = infeasibility, residual
        owners, (first, second) = program.owners, program.pairs
        self._rows = slice(len(slacks) - program.usage.shape[0], None)
        # An owner's block is a diagonal plus a constant. Its inverse is written as a sum of
        # squares along `directions`, since the usual formula cancels badly near the optimum.
        ease = slacks / duals
        stiffness = (1 / ease[len(owners) : self._rows.start]).reshape(3, -1).sum(axis=0)
        ease, row_ease = ease[: len(owners)], ease[self._rows]
        shares = ease / (1 / stiffness + sums_by(owners, ease))[owners]
        self._weights = np.r_[shares / stiffness[owners], shares[first] * ease[second]]
        weighted = program.transposes[2].copy()
        weighted.data *= self._weights[weighted.indices]
        system = weighted @ program.directions[1]
        system.setdiag(row_ease + (1 + _REGULARISATION) * system.diagonal())
        options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0}
        self._solve_rows = splu(system.T, **options).solve

    def step(self, changes: Floats) -> tuple[Floats, Floats, float]:
        """Steps of the slacks and the duals that change their products by so much, and a length."""
        slacks, duals, rows = self._slacks, self._duals, self._rows
        (constraints, _), (moves, effects) = self._program.constraints, self._program.directions
        constraints_t, moves_t, effects_t = self._program.transposes
        pulls = (changes - duals * self._infeasibility) / slacks
        row_pulls, pulls[rows] = pulls[rows] * slacks[rows] / duals[rows], 0
        forces = moves @ (constraints_t @ pulls - self._residual)
        price_step = self._solve_rows(row_pulls + effects_t @ (self._weights * forces))
        flow_step = moves_t @ (self._weights * (forces - effects @ price_step))
        slack_step = constraints @ flow_step + self._infeasibility
        dual_step = (changes - duals * slack_step) / slacks
        # A full row's slack can be far below the rounding of its sum, so it follows its price.
        dual_step[rows] = price_step
        slack_step[rows] = (changes - slacks * dual_step)[rows] / duals[rows]
        steepest = -min((slack_step / slacks).min(), (dual_step / duals).min())
        return slack_step, dual_step, _TO_THE_BOUNDARY / max(steepest, _TO_THE_BOUNDARY)
