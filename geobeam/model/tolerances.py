"""The tolerances of the rules, and every allowance for rounding on which a proof rests.

The evaluator accepts a layout that obeys the rules to within `TOLERANCE_DEG` and
`CAPACITY_TOLERANCE_MBPS`. A bound must hold for every layout that it accepts. The argument:

1. Geometry. View angles are below 10°, so a distance in float64 errs by about 1e-14°.
   The search stays 1e-8° inside the evaluator's tolerance, and the bounds reach 1e-9° beyond it.
   So the evaluator accepts whatever the search accepts, and the bounds allow whatever the
   evaluator accepts.
2. Duals. The Lagrangian bound holds for any duals, so their accuracy affects only its strength.
   What must be right is the pricing, whose boxes cover the plane, and one final sum.
   In a branch, a centre counts in just one tile, and each tile is priced up to and beyond its edge.
   A knapsack's sums err by far less than the `BOUND_ROUNDING` that its capacity is raised by.
3. Sums. numpy adds pairwise, so a sum of n positive terms errs by about 1e-16 × log2(n) of itself.
   A bound is raised by `SUM_ROUNDING` of the total weight. A running sum can err by 1e-16 × n,
   so wherever a bound decides a step, such as rounding down, it gets `BOUND_ROUNDING` first.
4. The bonus. A required station's bonus outweighs all traffic, and adding it loses a light
   station's digits. So the traffic is kept beside the sum, never recovered from it, and a bound
   that sheds the bonus is raised by `SUM_ROUNDING` of it.
5. HiGHS's objective. Its tolerances are absolute: 1e-6 in all, and 1e-7 for each column.
   In the covering and placement programs, the weights add up to at least half of
   `SOLVER_TOTAL_WEIGHT`, so `SOLVER_ROUNDING` of their sum covers 60,000 columns that all err.
   Each bound is raised by that much, and each value to be refuted is lowered by it.
   Weights are first capped near that value, so that the allowance is small beside it.
   `solvers/core/solver_weights.py` does all this.
6. HiGHS's rows. It lets a row be broken by `SOLVER_TOLERANCE`, which can only weaken a bound.
   But it may also overlook a solution that has less room than that. So the placement program
   widens each rule by as much. The rows of the covering and reflector programs are whole numbers.
7. Flows. A linear program shares the areas' traffic among beams. Its result is cut back until it
   overloads no beam, and solved again in a finer unit wherever its tolerance could matter.

Each allowance weakens the bound, as a rule by far less than `OPTIMAL_GAP`. Those of 3 and 4 grow
with all the traffic: where the best layout covers under 1e-8 of it, the gap can stay open.
This is an estimate of the errors, not interval arithmetic.
"""

# The rules.

TOLERANCE_DEG = 1e-6
"""Coverage and separation hold to this angle, about 60 cm on the ground."""

CAPACITY_TOLERANCE_MBPS = 1e-7
"""Absorbs the rounding of a sum, so that 0.1 + 0.2 fits in 0.3."""

POWER_TOLERANCE = 1e-6
"""Beams may exceed a limit on power by this share of it, as rounded figures can."""

COMMITMENT_TOLERANCE = 1e-6
"""A commitment is met if no more than this share of it is lacking."""

OPTIMAL_GAP = 1e-4
"""A layout within this share of a valid bound is called optimal."""

# The search stays just inside the rules.

SAFE_SHARE = 0.99
"""How much of a tolerance the search uses, so that rounding cannot carry it over the limit."""

SEARCH_TOLERANCE_DEG = SAFE_SHARE * TOLERANCE_DEG
SEARCH_CAPACITY_TOLERANCE_MBPS = SAFE_SHARE * CAPACITY_TOLERANCE_MBPS

MIN_IMPROVEMENT = 1e-5
"""The proof does not look for layouts that beat the best one by less than this share."""

# The bounds reach just beyond the rules.

BOUND_TOLERANCE_DEG = 1.001 * TOLERANCE_DEG
"""In a bound, a beam reaches this much further, and keeps others out by this much less."""

TILE_OVERLAP = 1e-9
"""The pricing's tiles overlap by this share of their side, so that no centre falls between two."""

HALF_DIAGONAL = 1.42
"""√2 rounded up: no point of a square is further from its centre, in half sides."""

SUM_ROUNDING = 1e-13
"""The relative error allowed for in a sum of weights."""

BOUND_ROUNDING = 1e-9
"""A bound is raised by this share before it is rounded down or rules something out."""

STEP_ROUNDING = 1e-6
"""A bound this share of a step short of a value that a layout can have counts as reaching it."""

MAX_DECIMALS = 6
"""Bounds are rounded down to the traffic's common step only if it has at most these decimals."""

MAX_EXACT_STEPS = 1e12
"""Below this many steps, `SUM_ROUNDING` of a value is at most a tenth of a step."""

FALSE_BOUND = 1e-6
"""A valid layout that beats a bound by more than this share shows a fault, not rounding."""

TARGET_ROUNDING = 1e-12
"""A coverage target asks for this share less than it says. No other slack applies to it."""

TARGET_BOUND_ROUNDING = 1e-11
"""A target is refuted only by a bound that is this share below it."""

FULL_COVER_ROUNDING = 1e-12
"""A layout this share short of the total weight serves every station."""

SOLVER_GAP = 1e-7
"""HiGHS solves to this relative gap."""

SOLVER_TOLERANCE = 1e-6
"""By default, HiGHS holds the rows and the whole numbers of an integer program to this."""

SOLVER_TOTAL_WEIGHT = 2.0**17
"""The most that the weights of a proof add up to, in the unit in which HiGHS gets them."""

SOLVER_ROUNDING = 1e-7
"""The error allowed for in HiGHS's objective, as a share of the sum of its weights."""

RATE_ROUNDING_DB = 1e-6
"""In the bound on delivered traffic, every link is this much stronger than it is computed."""

# Service areas.

SMALLEST_FACE_SHARE = 1e-9
"""Any hole costs at least this share of its area, so that 100% means no hole at all."""

FLOW_ROUNDING = 1e-8
"""With a capacity, a face counts as served in full if no more than this share of it is left."""

AREA_ROUNDING = 2e-5
"""The relative error allowed for in a measured area. Quadrature errs by a few millionths."""

QUADRATURE_ERROR = 3e-3
"""The relative error allowed for in the traffic that areas get through a payload's links."""
