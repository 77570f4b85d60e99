"""Two plans of the same stations, side by side."""

import os
from dataclasses import dataclass
from pathlib import Path

from pandas import DataFrame

from geobeam.errors import InputError
from geobeam.jobs.comparison import tables
from geobeam.jobs.comparison.beams import compare_beams
from geobeam.jobs.comparison.figures import compare_figures, compare_settings
from geobeam.jobs.comparison.places import compare_places
from geobeam.jobs.opening import open_plan
from geobeam.maps.comparison import draw_comparison, is_comparison
from geobeam.paths import as_path
from geobeam.plan_format import manifest
from geobeam.results.plan import Plan
from geobeam.writing.folder import staged

PAGE_FILE = "comparison.html"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison:
    """The result of `geobeam.compare`. Print it, or save it as a page.

    The four data frames and `save()` are public. Each difference is B less A.
    """

    settings: DataFrame
    figures: DataFrame
    beams: DataFrame
    places: DataFrame
    _plans: tuple[Plan, Plan]
    _heading: list[str]
    _tables: list[tables.Table]

    def save(self, path: str | Path) -> Path:
        """Write one offline page with both layouts on a map, and return its path.

        `path` is an .html file, or a folder for comparison.html.
        Only an earlier comparison is overwritten.
        """
        page = as_path(path)
        page = page / PAGE_FILE if page.is_dir() or not page.suffix else page
        if manifest.summary_beside(page):
            raise InputError(f"{page} is a plan's own file. Choose a name like {PAGE_FILE}.")
        if page.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"{page}: a comparison is a web page. End its name in .html.")
        if os.path.lexists(page) and not is_comparison(page):
            raise InputError(
                f"{page} is not an earlier comparison, and would be overwritten. Move it, or"
                " choose another name."
            )
        text = {"heading": self._heading, "tables": [vars(table) for table in self._tables]}
        with staged(page.parent) as stage:
            draw_comparison(*self._plans, self.beams, self.places, text).save(stage / page.name)
        return page

    def __repr__(self) -> str:
        return "\n\n".join(["\n".join(self._heading), *map(str, self._tables)])


def compare(a: Plan | str | Path, b: Plan | str | Path) -> Comparison:
    """Say what changes from plan `a` to plan `b`. Each is a `Plan` or a plan folder.

    Their stations, areas and routes must be the same, in any order and with any traffic.
    If they are not, the `InputError` says how they differ.
    """
    for given in (a, b):
        if not isinstance(given, Plan | str | os.PathLike):
            raise InputError(
                f"cannot compare a {type(given).__name__}: give a Plan or a plan folder."
                " A k-center result has its Plan in .plan."
            )
    first, second = (each if isinstance(each, Plan) else open_plan(each) for each in (a, b))
    folders = [None if isinstance(each, Plan) else str(each) for each in (a, b)]
    places, changed_inputs = compare_places(first, second, folders)
    settings, figures = compare_settings(first, second), compare_figures(first, second)
    beams = compare_beams(first, second)
    return Comparison(
        settings=settings,
        figures=figures,
        beams=beams,
        places=places,
        _plans=(first, second),
        _heading=tables.heading(first, second, folders),
        _tables=[
            tables.of_settings(settings, changed_inputs),
            tables.of_figures(figures, first, second),
            tables.of_beams(beams, first, second),
            *tables.of_places(places, first, second),
        ],
    )
