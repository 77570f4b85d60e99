"""Files in: station lists and beam layouts, as people really save them.

`missions.read_mission` is the way in for stations. Other readers build on two steps:

    table = sources.read_table(source, layer=..., encoding=..., preferred_layer="beams")
    places = positions.locate(table, crs=..., lat_column=..., lon_column=...)

`read_table` turns any supported file, or a data frame, into a `table.Table`: raw columns of JSON
values, with `where(row)` for messages. `columns.find_column(table, names)` finds a column whatever
its case and spacing, and `numbers.read_numbers(table, column)` reads it, with NaN for a blank.
`locate` gives each row's place on WGS84 as `positions.Places`, from its geometry or else from its
coordinate columns: `lon_deg` and `lat_deg` for points (NaN elsewhere), and `shapes`, by row, for
other geometry. It raises `InputError` if the table has neither; `positions.has_positions` asks.

Bad cells are collected in `table.faults`, so that the user sees several at once. Finish with
`table.raise_faults()`, then `sources.give_warnings(table)`.
"""
