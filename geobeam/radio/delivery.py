"""What each station, area and beam of a plan gets: the radio's results, as they are saved."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from geobeam.arrays import Bools, Floats, Ints
from geobeam.radio.commitments import Commitments
from geobeam.radio.time_sharing import SHARE_ROUNDING, Shortfall, TimeSharing

_DECIMALS = 4
_FULL_ROUNDING = 1e-6  # fair sharing can stop this share short of all of a beam's time


class StationCounts(NamedTuple):
    """How many of the visible stations with traffic get all of it, part of it, or nothing."""

    all: int
    part: int
    nothing: int


@dataclass(frozen=True, eq=False, kw_only=True)
class DeliveryFigures:
    """The first fields are stations.geojson's columns of the same names, with NaN for null.

    They have one entry per station of the mission, visible or not.
    """

    c_over_n_db: Floats
    c_over_i_db: Floats
    sinr_db: Floats
    modcod: Sequence[str | None]
    rate_mbps: Floats
    delivered_mbps: Floats
    fade_db: Floats
    faded_sinr_db: Floats
    faded_rate_mbps: Floats

    area_mbps: Floats
    """(areas,): those of the mission."""
    beam_mbps: Floats
    """(beams,)"""
    time_shares: Floats
    """(beams,)"""
    offered_mbps: Floats
    """(beams,): NaN in a folder from before it was saved, unless the stations give it."""
    shortfall: Shortfall
    quadrature_error_mbps: float = 0.0
    gain_without_interference_mbps: float | None = None
    """How much more these beams would deliver. None in a folder from before it was saved."""
    commitments: tuple[Commitments, Commitments] | None = None
    """Of the stations and of the areas, if sharing is fair."""

    @classmethod
    def of(
        cls,
        sharing: TimeSharing,
        visible: Bools,
        area_rows: Ints,
        area_count: int,
        *,
        with_losses: bool = True,
    ) -> Self:
        """`visible` and `area_rows` pick the problem's stations and areas from the mission's.

        Finding the causes of losses takes three more sharings. Without them, `shortfall` is 0.
        """
        offered, station_rows = sharing.offered, np.flatnonzero(visible)
        links = offered.links.take(offered.taken_by(sharing.assignment))
        modcods, served = offered.downlink.modcods, station_rows[links.terminals]

        def column(values: Floats, rows: Ints = served) -> Floats:
            filled = np.full(len(visible), np.nan)
            filled[rows] = np.round(values, _DECIMALS) + 0.0
            return np.where(np.isfinite(filled), filled, np.nan)

        def rates(sinr_db: Floats) -> Floats:
            filled = np.full(len(visible), np.nan)
            filled[served] = modcods.rate_mbps(sinr_db)
            return filled

        modcod_rows, delivered_mbps = np.zeros(len(visible), np.int64), np.zeros(len(visible))
        modcod_rows[served], delivered_mbps[visible] = (
            modcods.modcod_at(links.sinr_db),
            sharing.station_mbps,
        )
        area_mbps = np.zeros(area_count)
        area_mbps[area_rows] = sharing.area_mbps
        return cls(
            c_over_n_db=column(links.c_over_n_db),
            c_over_i_db=column(links.c_over_i_db),
            sinr_db=column(links.sinr_db),
            modcod=[modcods.names[row] for row in modcod_rows.tolist()],
            rate_mbps=rates(links.sinr_db),
            delivered_mbps=delivered_mbps,
            fade_db=column(offered.downlink.stations.fade_db, station_rows),
            faded_sinr_db=column(links.faded_sinr_db),
            faded_rate_mbps=rates(links.faded_sinr_db),
            area_mbps=area_mbps,
            beam_mbps=np.array([float(f"{mbps:.12g}") for mbps in sharing.beam_mbps]),
            time_shares=np.round(sharing.time_shares, 8),
            offered_mbps=np.round(sharing.offered_mbps, _DECIMALS),
            shortfall=sharing.shortfall() if with_losses else Shortfall(0, 0, 0),
            quadrature_error_mbps=sharing.quadrature_error_mbps,
            gain_without_interference_mbps=round(sharing.gain_without_interference_mbps, _DECIMALS)
            if with_losses
            else None,
        )

    @property
    def total_mbps(self) -> float:
        return float(self.delivered_mbps.sum() + self.area_mbps.sum())

    @property
    def is_full(self) -> Bools:
        """(beams,): whether each has no time left."""
        return self.time_shares >= 1 - _FULL_ROUNDING

    @property
    def full_beams(self) -> int:
        return int(self.is_full.sum())

    @property
    def commitment_count(self) -> int:
        return sum(int(np.count_nonzero(kind.committed_mbps)) for kind in self.commitments or ())

    @property
    def missed_count(self) -> int:
        """How many commitments are missed."""
        return sum(int(kind.missed.sum()) for kind in self.commitments or ())

    def least_share(self, traffic_mbps: Floats, visible: Bools) -> float | None:
        """The least that a visible station gets of its traffic. None if none has any."""
        wanting = visible & (traffic_mbps > 0)
        shares = self.delivered_mbps[wanting] / traffic_mbps[wanting]
        return min(float(shares.min()), 1.0) if len(shares) else None

    def losses_mbps(self, uncovered_mbps: float) -> dict[str, float]:
        """What `coverage`, `beam_time`, `interference` and `noise` cost, if any; most first."""
        lost = {"coverage": uncovered_mbps, **self.shortfall._asdict()}
        return {
            cause.removesuffix("_mbps"): mbps
            for cause, mbps in sorted(lost.items(), key=lambda pair: -pair[1])
            if mbps > SHARE_ROUNDING * self.total_mbps
        }

    def limit(self) -> str | None:
        """What costs the most of the covered traffic: `beam_time`, `interference` or `noise`."""
        return next(iter(self.losses_mbps(0)), None)

    def station_counts(self, traffic_mbps: Floats, visible: Bools) -> StationCounts:
        wanting = visible & (traffic_mbps > 0)
        shares = self.delivered_mbps[wanting] / traffic_mbps[wanting]
        whole, none = int(np.sum(shares >= 1 - SHARE_ROUNDING)), int(np.sum(shares == 0))
        return StationCounts(whole, len(shares) - whole - none, none)
