"""The colours of reflectors, frequencies, areas, holes and links, the same in every picture."""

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

NO_LINK_COLOUR = "#e7298a"
"""A SINR at which no MODCOD works."""

# Viridis, by van der Walt and Smith: its lightness rises steadily, for every reader.
SINR_COLOURS = (
    "#440154",
    "#46327e",
    "#365c8d",
    "#277f8e",
    "#1fa187",
    "#4ac16d",
    "#a0da39",
    "#fde725",
)
DELIVERY_COLOURS = {"all": "#1d4568", "most": "#56b4e9", "some": "#e69f00"}


def reflector_colour(reflector: int) -> str:
    """The colour of a reflector, numbered from 1. After eight, the colours repeat."""
    return REFLECTOR_COLOURS[(reflector - 1) % len(REFLECTOR_COLOURS)]


def frequency_colour(band: int, polarization: int, bands: int, polarizations: int) -> str:
    """Each frequency colour has its own, if there are enough.

    Otherwise a band's polarizations share one, and after eight bands the colours repeat.
    """
    if bands * polarizations > len(REFLECTOR_COLOURS):
        return reflector_colour(band)
    return reflector_colour((band - 1) * polarizations + polarization)


def darker(colour: str) -> str:
    """The shade of a beam's colour in which its stations stand out against it."""
    return "#" + bytes(round(0.78 * channel) for channel in bytes.fromhex(colour[1:])).hex()
