"""Put the beams that a layout leaves unused on the stations whose commitments it misses.

The search does that too, but a deadline may end it first. This step needs no compiled code.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from geobeam.arrays import Floats, Ints
from geobeam.model.evaluator import clashing_pairs
from geobeam.model.layout import Layout
from geobeam.model.tolerances import COMMITMENT_TOLERANCE
from geobeam.solvers.budget import Budget
from geobeam.solvers.goals.delivery.instance import DeliveryInstance
from geobeam.solvers.goals.delivery.params import PARAMS
from geobeam.solvers.run.best import merit
from geobeam.solvers.scoring.scorer import Scored, Scorer

_SHIFTS = np.array([(0, 0), (0.9, 0), (0, 0.9), (-0.9, 0), (0, -0.9)])  # in reaches
_POWER_SHARES = (1.0, 0.2)  # of an even share of the total


def with_spare_beams(
    scorer: Scorer, rough: DeliveryInstance, scored: Scored, budget: Budget
) -> Scored:
    """Each new beam is kept only if its exact score misses less."""
    tried = np.zeros(len(scorer.problem.points_deg), np.bool_)
    failures_left = PARAMS.most_spare_beam_links / max(1, len(tried) * len(scored.layout))
    while (
        len(scored.layout) < scorer.problem.beams and failures_left > 0 and not budget.should_stop
    ):
        rows = _missed_stations(scored)
        if not len(rows := rows[~tried[rows]]):
            break
        tried[rows[0]] = True
        for layout in _with_a_beam_on(scorer.problem.points_deg[rows[0]], scored.layout, rough):
            trial = scorer.score(layout, budget=budget)
            if (
                merit(trial) > merit(scored)
                and trial.missed_commitments < scored.missed_commitments
            ):
                scored, tried[rows[0]] = trial, False  # a heavy station may need a further beam
                break
            failures_left -= 1
    return scored


def _missed_stations(scored: Scored) -> Ints:
    """Those that some beam could link to in their fade, the ones that get least first."""
    assert scored.sharing
    downlink, assured_mbps = scored.sharing.offered.downlink, scored.sharing.promised_mbps[0]
    stations = downlink.stations
    missed = assured_mbps < stations.committed_mbps * (1 - COMMITMENT_TOLERANCE)
    rows = np.flatnonzero(missed & (downlink.best_faded_rates_mbps(stations) > 0))
    return rows[np.argsort(assured_mbps[rows] / stations.committed_mbps[rows], kind="stable")]


def _with_a_beam_on(place_deg: Floats, layout: Layout, rough: DeliveryInstance) -> Iterator[Layout]:
    """The layout with one more beam, of the least crowded colour. The narrowest comes first."""
    rules, total_w = rough.instance.rules, rough.downlink.payload.total_power_w
    for diameter_deg in rules.diameters_deg:
        reach_deg = float(rules.reach_deg(np.array(diameter_deg)))
        layouts = (
            layout.join(Layout(centre_deg, np.array([diameter_deg]), np.array([reflector])))
            for centre_deg in (place_deg + reach_deg * _SHIFTS if reach_deg >= 0 else ())
            for reflector in rules.reflectors_for(diameter_deg)
        )
        grown = next((one for one in layouts if not len(clashing_pairs(rules, one))), None)
        if grown is None:
            continue
        for share in _POWER_SHARES if total_w else (0,):
            powers_w = np.append(layout.powers_w, share * (total_w or 0) / len(grown))
            yield rough.layout(rough.coloured(replace(grown, powers_w=powers_w)))
