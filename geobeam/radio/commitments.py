"""What fair sharing promises each station or area, and why one falls short."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from geobeam.arrays import Bools, Floats
from geobeam.model.tolerances import COMMITMENT_TOLERANCE
from geobeam.radio.time_sharing import SHARE_ROUNDING

CAUSES = "not_visible", "outside_beams", "no_link", "rain", "beam_time"
NOT_VISIBLE, OUTSIDE_BEAMS, NO_LINK, RAIN, BEAM_TIME = CAUSES


@dataclass(frozen=True, eq=False)
class Commitments:
    """The columns of the same names, for all of a mission's stations or for all of its areas."""

    committed_mbps: Floats
    assured_mbps: Floats
    shortfall_cause: Sequence[str | None]
    """Why the commitment is missed or, if it is not, why some traffic is not delivered."""

    @classmethod
    def of(
        cls, wanted_mbps: Floats, given_mbps: Floats, losses_mbps: Floats, visible_shares: Floats
    ) -> Self:
        """The first axis of the first three is the commitment and the traffic.

        `losses_mbps` is as `FairSharing.losses_mbps` gives it. An area's cause is its largest.
        """
        lacking_mbps, hidden_mbps = wanted_mbps - given_mbps, wanted_mbps * (1 - visible_shares)
        outside_mbps = lacking_mbps - hidden_mbps - losses_mbps.sum(axis=1)
        parts_mbps = np.concatenate([np.stack([hidden_mbps, outside_mbps], 1), losses_mbps], 1)
        missed = _missed(wanted_mbps[0], given_mbps[0])
        short = lacking_mbps[1] > SHARE_ROUNDING * wanted_mbps[1]
        rows = np.select([missed, short], list(parts_mbps.argmax(axis=1)), len(CAUSES))
        assured_mbps = np.where(missed, given_mbps[0], wanted_mbps[0])
        return cls(wanted_mbps[0], assured_mbps, [(*CAUSES, None)[row] for row in rows.tolist()])

    @property
    def missed(self) -> Bools:
        return _missed(self.committed_mbps, self.assured_mbps)


def _missed(committed_mbps: Floats, assured_mbps: Floats) -> Bools:
    return assured_mbps < committed_mbps * (1 - COMMITMENT_TOLERANCE)
