"""What a plan with a payload asks to be built: reflectors, feeds, power and gateways."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple, Self

from geobeam.plan_format.plan_data import PlanData


class Feeds(NamedTuple):
    """One reflector's beams of one width. A reflector that mixes widths has several of these."""

    reflector: int
    diameter_deg: float
    aperture_m: float
    feeds: int


@dataclass(frozen=True)
class Hardware:
    """The figures that a proposal opens with."""

    offered_mbps: float | None
    """None in a folder of areas that was saved before this figure was."""
    rf_power_w: float
    gateways: int | None
    """None if a gateway has less bandwidth than one beam."""
    reflectors: list[Feeds]

    @classmethod
    def of(cls, plan: PlanData) -> Self:
        assert plan.delivery
        layout, offered_mbps = plan.layout, round(float(plan.delivery.offered_mbps.sum()), 4)
        columns = layout.reflectors, layout.diameters_deg, plan.apertures_m.round(4)
        counts = Counter(zip(*(column.tolist() for column in columns), strict=True))
        return cls(
            offered_mbps=None if math.isnan(offered_mbps) else offered_mbps,
            rf_power_w=float(f"{plan.powers_w.sum():.12g}"),
            gateways=plan.payload.gateways(len(layout)),
            reflectors=[Feeds._make((*key, count)) for key, count in sorted(counts.items())],
        )

    @property
    def mixed_reflectors(self) -> list[int]:
        """Those whose beams differ in width, which would need several apertures in one dish."""
        counts = Counter(feeds.reflector for feeds in self.reflectors)
        return [reflector for reflector, count in counts.items() if count > 1]

    def dishes(self) -> dict[str, dict[int, int]]:
        """By aperture, as in '3.00 m': each such reflector's number of feeds."""
        apertures: dict[int, list[str]] = {}
        counts: Counter[int] = Counter()
        for reflector, _, aperture_m, feeds in self.reflectors:
            apertures.setdefault(reflector, []).append(f"{aperture_m:.2f} m")
            counts[reflector] += feeds
        dishes: dict[str, dict[int, int]] = {}
        for reflector, sizes in apertures.items():
            text = " and ".join(sizes) if len(sizes) <= 3 else f"{sizes[-1]} to {sizes[0]}"
            dishes.setdefault(text, {})[reflector] = counts[reflector]
        return dishes
