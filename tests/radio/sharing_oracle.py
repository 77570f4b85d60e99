"""Fair sharing as plain linear programs on SciPy. Rates are (stations, beams); 0 is no link."""

import numpy as np
from scipy.optimize import linprog


def most_worth(worth_per_mbps, rates_mbps, least_mbps, most_mbps, capacity_mbps=np.inf):
    """The highest sum of worth that the beams can carry, with each station within its limits."""
    stations, beams = np.nonzero(rates_mbps)
    if not len(stations):
        return 0.0
    # The variables are shares of a beam's time.
    mbps = (stations == np.arange(len(rates_mbps))[:, None]) * rates_mbps[stations, beams]
    on_beam = beams == np.arange(rates_mbps.shape[1])[:, None]
    rows = [mbps, -mbps, on_beam, on_beam * mbps.sum(axis=0)]
    limits = [most_mbps, -least_mbps, np.ones(len(on_beam))]
    limits.append(np.full(len(on_beam), min(capacity_mbps, rates_mbps.max())))
    result = linprog(-worth_per_mbps @ mbps, np.vstack(rows), np.concatenate(limits))
    assert result.success, "the beams cannot carry that"
    return -result.fun


def check_assurance(faded_rates_mbps, committed_mbps, assured_mbps, capacity_mbps=np.inf):
    """The assured rates fit the beams in the fade, and no others meet more of the commitments."""
    assert np.all((assured_mbps >= 0) & (assured_mbps <= committed_mbps))
    worth = np.divide(1, committed_mbps, np.zeros(len(committed_mbps)), where=committed_mbps > 0)
    most_worth(worth, faded_rates_mbps, assured_mbps * (1 - 1e-6), assured_mbps, capacity_mbps)
    best = most_worth(worth, faded_rates_mbps, 0 * worth, committed_mbps, capacity_mbps)
    np.testing.assert_allclose(worth @ assured_mbps, best, rtol=1e-6, atol=1e-6)


def check_fairness(rates_mbps, traffic_mbps, floors_mbps, delivered_mbps, capacity_mbps=np.inf):
    """The rates fit the beams, and maximise the sum of traffic × log(delivered).

    That sum is concave, so it is highest where no feasible change gains along its gradient.
    """
    linked = rates_mbps.any(axis=1) & (traffic_mbps > 0)
    assert not delivered_mbps[~linked].any()
    assert np.all((floors_mbps <= delivered_mbps) & (delivered_mbps <= traffic_mbps))
    floors_mbps = np.minimum(floors_mbps, delivered_mbps) * (1 - 1e-7)
    # A station may get nothing only where commitments leave its beams next to no time.
    starved, limits = np.zeros(len(linked), bool), (floors_mbps, traffic_mbps, capacity_mbps)
    for row in np.flatnonzero(linked & (delivered_mbps < 1e-3)):
        starved[row] = most_worth(np.eye(len(linked))[row], rates_mbps, *limits) < 0.5
    assert delivered_mbps[linked & ~starved].all()
    slopes = np.divide(traffic_mbps, delivered_mbps, np.zeros(len(linked)), where=linked & ~starved)
    most_worth(slopes, rates_mbps, delivered_mbps * (1 - 1e-6), delivered_mbps, capacity_mbps)
    best = most_worth(slopes, rates_mbps, floors_mbps, traffic_mbps, capacity_mbps)
    # The tolerance is what 0.05 Mbit/s are worth to the neediest station.
    np.testing.assert_allclose(slopes @ delivered_mbps, best, rtol=1e-4, atol=0.05 * slopes.max())
