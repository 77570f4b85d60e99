"""The colours of reflectors, areas and holes, the same in every picture."""

# Five of Okabe and Ito's colours, then three of Paul Tol's, all chosen for colour-blind readers.
REFLECTOR_COLOURS = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#332288",
    "#999933",
    "#882255",
)

AREA_COLOUR = "#17232e"
HOLE_COLOURS = {"uncovered": "#d7191c", "not_visible": "#6b7780"}


def reflector_colour(reflector: int) -> str:
    """The colour of a reflector, numbered from 1. After eight, the colours repeat."""
    return REFLECTOR_COLOURS[(reflector - 1) % len(REFLECTOR_COLOURS)]


def darker(colour: str) -> str:
    """The shade of a beam's colour in which its stations stand out against it."""
    return "#" + bytes(round(0.78 * channel) for channel in bytes.fromhex(colour[1:])).hex()
