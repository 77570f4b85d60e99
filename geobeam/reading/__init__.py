"""Files in: station lists and beam layouts, as people really save them.

The parts, lowest first. Each imports only from those before it:

    limits, table   how much a file may hold, and the `Table` that every format is read into
    remedies        advice that fits the file being read
    fields          what a header or a cell means: numbers, angles, traffic, names
    positions       where each row is, from its geometry or its columns, on WGS84
    grids           GeoTIFF, Esri ASCII and XYZ, a piece at a time
    formats         each file format, and the choice of format and layer
    missions        a table as stations and settings: `missions.mission.read_mission`
    layouts         a table as beams: `layouts.layout.read_layout`

Both readers take the same steps:

    table = formats.sources.read_table(source)    # columns of raw values, and any geometry
    places = positions.locate.locate(table)       # each row's point or shape
    values = fields.numbers.read_numbers(table, column)
    table.raise_faults()                          # bad cells were collected, to show several
    formats.sources.give_warnings(table)

Each format's library is imported late, as are shapely and pyproj: a plain list loads none.
"""
