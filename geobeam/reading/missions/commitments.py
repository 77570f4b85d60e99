"""Commitments follow their row's traffic when that is shared, cut or scaled."""

from collections.abc import Sequence
from dataclasses import replace

from geobeam.arrays import Floats
from geobeam.model.mission import COMMITTED, Figure, Rows
from geobeam.reading.fields.figures import COMMITTED_PERCENT, larger


def times(cells: Sequence[Figure], factors: Floats) -> list[Figure]:
    """Each number times its factor. Blanks and faults stay as they are."""
    return [
        float(f"{cell * factor:.15g}") if isinstance(cell, float) and factor != 1 else cell
        for cell, factor in zip(cells, factors.tolist(), strict=True)
    ]


def in_mbps(rows: Rows) -> Rows:
    """Turn the commitments that are percentages into Mbit/s of the traffic as it now stands."""
    figures = dict(rows.figures)
    if (percents := figures.pop(COMMITTED_PERCENT, None)) is None:
        return rows
    shares_mbps = times(percents, rows.traffic_mbps / 100)
    figures[COMMITTED] = list(map(larger, figures[COMMITTED], shares_mbps))
    return replace(rows, figures=figures)
