"""The plan as the satellite sees it."""

from typing import TYPE_CHECKING

from matplotlib.figure import Figure
from matplotlib.patches import Circle

if TYPE_CHECKING:
    from geobeam.result import Plan


def draw_view(plan: "Plan") -> Figure:
    """Beams and stations in view angles."""
    figure = Figure()
    axes = figure.add_subplot(aspect="equal")
    axes.plot(*plan.scene.angles_deg[plan.scene.visible].T, ".")
    for centre, diameter in zip(plan.layout.centres_deg, plan.layout.diameters_deg, strict=True):
        axes.add_patch(Circle(centre, diameter / 2, fill=False))
    return figure
