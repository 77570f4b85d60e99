"""A zip of GXT files, as filings come: their diagrams together, as in a folder of them."""

from functools import partial
from pathlib import PurePosixPath

from geobeam.model.settings import MAX_BEAMS
from geobeam.reading import limits
from geobeam.reading.formats import gxt
from geobeam.reading.formats.archives import Archive
from geobeam.reading.formats.encoding import decode
from geobeam.reading.table import Hints, Layers, Table


def gxt_archive_layers(archive: Archive, origin: str, hints: Hints) -> Layers:
    """`beams` if any file has contours, and a layer for each file that has a service area."""
    names = [name for name in archive.names if name.lower().endswith(gxt.SUFFIX)]
    limits.check(origin, len(names), MAX_BEAMS, "GXT files", "Keep one for each beam")
    files: dict[str, Layers] = {}
    layers: Layers = {}
    for name in sorted(names, key=gxt.file_order):
        text, _ = decode(archive.read(name), f"{origin}, {name!r}", hints.encoding)
        files[name] = gxt.gxt_layers(text, f"{origin}, {name!r}")
        if "[saheader]" in text.lower():
            stem = PurePosixPath(name).stem
            layers[name if stem in (*layers, "beams") else stem] = files[name]["service areas"]
    if not layers:  # reading this says why the archive is no mission
        layers["service areas"] = files[names[0]]["service areas"]
    if any("beams" in own for own in files.values()):
        layers["beams"] = partial(_read_diagrams, files, origin)
    return layers


def _read_diagrams(files: dict[str, Layers], origin: str) -> Table:
    whole = gxt.DiagramTable(origin, [], "diagram")
    for name, layers in files.items():
        table = layers["beams"]() if "beams" in layers else None
        if isinstance(table, gxt.DiagramTable):
            whole.diagrams += table.diagrams
            whole.warnings += [f"in {name!r}, {warning}" for warning in table.warnings]
        else:
            whole.warnings.append(f"{name!r} has no gain contours, and was left out.")
        limits.check(origin, len(whole.diagrams), MAX_BEAMS, "beams", "Take some files out")
    whole.row_numbers = range(1, len(whole.diagrams) + 1)
    return whole
