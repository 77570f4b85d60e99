"""The options that say how to read a file, and which of several files each one is meant for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from geobeam.errors import InputError, first_few
from geobeam.reading.fields import traffic
from geobeam.reading.fields.headers import column_number, columns_called
from geobeam.reading.positions.locate import locate
from geobeam.reading.table import ColumnName, CrsLike, Table, quote

_COLUMN_OPTIONS = ("traffic_column", "name_column", "lat_column", "lon_column")


@dataclass(frozen=True, kw_only=True)
class Options:
    """As in `read_mission`. None means not given."""

    layer: str | None = None
    crs: "CrsLike | None" = None
    traffic_column: ColumnName | None = None
    name_column: ColumnName | None = None
    lat_column: ColumnName | None = None
    lon_column: ColumnName | None = None

    @property
    def columns(self) -> dict[str, ColumnName]:
        """The columns that the user named, by option."""
        named = {option: getattr(self, option) for option in _COLUMN_OPTIONS}
        return {option: name for option, name in named.items() if name is not None}

    def for_each(self, tables: Sequence[Table]) -> list["Options"]:
        """Each table's options. Of several tables, an option goes to those that it fits."""
        if len(tables) == 1:
            return [self]
        shares = [self._for(table) for table in tables]
        files = first_few(table.origin for table in tables)
        if self.layer is not None and not any(table.layer == self.layer for table in tables):
            raise InputError(
                f"none of {files} has a layer {quote(self.layer)}. Leave out `layer`, and name a"
                " file's layer after a #, as in 'sites.xlsx#Ka'."
            )
        for option, name in self.columns.items():
            if all(getattr(share, option) is None for share in shares):
                lists = (f"{t.origin} has {t.list_columns()}" for t in tables if not t.grid)
                by_number = ", since a number fits only a file without headers"
                by_number *= column_number(name) is not None
                raise InputError(
                    f"no file has a column {quote(name)}. Give `{option}` a header{by_number}."
                    f" {'; '.join(lists)}".strip()
                )
        if self.crs is not None and all(share.crs is None for share in shares):
            raise InputError(
                f"each of {files} names its CRS or is in degrees, so `crs` applies to none."
                " Leave it out, or correct the file's own CRS."
            )
        return shares

    def _for(self, table: Table) -> "Options":
        named = {key: name for key, name in self.columns.items() if _fits(table, key, name)}
        share = Options(**named)  # type: ignore[arg-type]
        return (
            replace(share, crs=self.crs)
            if self.crs is not None and share._lacks_crs(table)
            else share
        )

    def _lacks_crs(self, table: Table) -> bool:
        """Whether the file names no CRS, and cannot be read as degrees."""
        if table.crs is not None:
            return False
        if table.grid:
            return not table.grid.may_be_in_degrees
        try:
            apart = replace(table, faults={}, notes=[], warnings=[])
            locate(apart, lat_column=self.lat_column, lon_column=self.lon_column)
        except InputError:
            return True
        return False


def _fits(table: Table, option: str, name: ColumnName) -> bool:
    """A number would pick some column in any file, so it fits only a column without a header."""
    if table.grid:
        return False
    if option == "traffic_column" and traffic.counts_as_one(table, name):
        return True
    return bool(columns_called(table, name)) or f"column {column_number(name)}" in table.columns
