"""Draw the figure of docs/model.md: `python docs/scripts/make_model_figure.py`."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

IMAGE = Path(__file__).resolve().parents[1] / "images" / "model.png"
INK, MUTED = "#17232e", "#586672"
REFLECTORS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7"]


def beam(axes, centre, reflector, diameter=1.0):
    colour = REFLECTORS[reflector]
    axes.add_patch(Circle(centre, diameter / 2, facecolor=colour + "33", edgecolor=colour))


def measure(axes, start, end, label, offset=(0, 0.05)):
    axes.annotate("", end, start, arrowprops={"arrowstyle": "<->", "shrinkA": 0, "shrinkB": 0})
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
    axes.text(*np.add(start, end) / 2 + offset, label, ha="center", va="bottom", bbox=box)


def draw_diameter(axes):
    beam(axes, (0, 0), 0)
    axes.add_patch(Circle((0, 0), 0.41, fill=False, edgecolor=MUTED, linestyle="--"))
    measure(axes, (-0.5, 0), (0.5, 0), "diameter", (0, 0.02))
    axes.plot([-0.15, 0.2, 0.05], [0.27, -0.2, -0.32], "o", color=INK, label="covered")
    axes.plot([0.32, -0.55], [0.32, -0.35], "o", color=INK, mfc="white", label="not covered")
    axes.annotate("pointing error", (-0.32, 0.32), (-0.7, 0.56), arrowprops={"arrowstyle": "-"})
    axes.legend(loc="lower center", ncols=2, frameon=False)
    axes.set(xlim=(-0.8, 0.8), ylim=(-0.8, 0.72), title="A beam is a disc in view angles")


def draw_separation(axes):
    beam(axes, (0, 0), 0)
    beam(axes, (np.sqrt(3) * 0.8, 0), 0, diameter=0.6)
    beam(axes, (0.62, -0.55), 1)
    measure(axes, (0, 0), (np.sqrt(3) * 0.8, 0), "at least κ × mean diameter")
    axes.text(0.62, -1.3, "Another reflector's beam may overlap them", ha="center", color=MUTED)
    axes.set(xlim=(-0.65, 1.85), ylim=(-1.45, 0.92), title="Beams of one reflector keep apart")


def draw_lattice(axes):
    pitch = np.sqrt(3) / 2
    for i, j in np.ndindex(4, 4):
        centre = pitch * (i + j % 2 / 2), 0.75 * j
        reflector = (i - j // 2) % 2 + 2 * (j % 2)
        beam(axes, centre, reflector)
        axes.text(centre[0], centre[1] - 0.2, reflector + 1, ha="center", va="center")
    measure(axes, (0, 0), (2 * pitch, 0), "√3 diameters")
    axes.set(xlim=(-0.6, 3.65), ylim=(-0.9, 3.13), title="Four reflectors at κ = √3 leave no hole")


def main():
    figure = Figure(figsize=(11, 3.9), dpi=120, layout="constrained")
    drawings = draw_diameter, draw_separation, draw_lattice
    for axes, draw in zip(figure.subplots(1, 3), drawings, strict=True):
        draw(axes)
        axes.set_aspect("equal")
        axes.set_axis_off()
    figure.savefig(IMAGE)


if __name__ == "__main__":
    main()
