"""A GeoPackage is a SQLite database, whose views, triggers and virtual tables are programs. None is run."""

import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

from splk.crs import check_names_no_file, without_grid_hints
from splk.errors import UnreadableError, quoted
from splk.formats.gis.isolation import copy
from splk.table import Content, Limits

_PASSIVE = re.compile(r"CREATE (TABLE|(UNIQUE )?INDEX) ", re.IGNORECASE)
_LONGEST_DEFAULT = 1000  # characters; a default is stored once, and may stand in every row


def passive_copy(content: Content, folder: Path) -> tuple[Path, dict[str, str]]:
    """A copy that holds only ordinary tables, and the type of geometry of each layer among them."""
    path = copy(content, folder / "layers.gpkg")
    # While QGIS has a file open, the latest edits are in the log beside it.
    if content.path and content.path.lower().endswith(".gpkg") and Path(f"{content.path}-wal").is_file():
        shutil.copyfile(f"{content.path}-wal", f"{path}-wal")
    with closing(_connect(path)) as database:
        database.execute("PRAGMA journal_mode = OFF")
        database.execute("PRAGMA writable_schema = ON")
        schema = database.execute("SELECT rowid, sql FROM sqlite_master WHERE sql IS NOT NULL").fetchall()
        active = [(row,) for row, sql in schema if not _PASSIVE.match(sql)]
        database.executemany("DELETE FROM sqlite_master WHERE rowid = ?", active)
        database.commit()
    with closing(_connect(path)) as database:
        tables = [name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
        for table in tables:
            _check_columns(database, table)
        known = set(map(str.lower, tables))
        if not {"gpkg_contents", "gpkg_spatial_ref_sys"} <= known:
            raise UnreadableError(
                "The file is a SQLite database, but no GeoPackage. Save the table as a GeoPackage or as CSV."
            )
        _check_systems(database)
        listed = database.execute("SELECT table_name FROM gpkg_contents WHERE data_type = 'attributes'")
        layers = dict.fromkeys((name for (name,) in listed), "")
        if "gpkg_geometry_columns" in known:
            layers |= database.execute("SELECT table_name, geometry_type_name FROM gpkg_geometry_columns")
    return path, {name: kind for name, kind in layers.items() if name.lower() in known}


def check_layer_size(path: Path, layer: str, limits: Limits) -> None:
    """The count that a GeoPackage keeps of its features is only a claim."""
    table = '"' + layer.replace('"', '""') + '"'
    with closing(_connect(path)) as database:
        columns = len(database.execute(f"SELECT * FROM {table} LIMIT 0").description)
        counted = database.execute(f"SELECT count(*) FROM (SELECT 1 FROM {table} LIMIT ?)", [limits.rows + 1])
        limits.check_shape(counted.fetchone()[0], columns)


def _connect(path: Path) -> sqlite3.Connection:
    database = sqlite3.connect(path)
    database.execute("PRAGMA trusted_schema = OFF")
    database.execute("PRAGMA synchronous = OFF")
    return database


def _check_systems(database: sqlite3.Connection) -> None:
    database.create_function("without_grid_hints", 1, lambda text: without_grid_hints(str(text)))
    database.execute("PRAGMA ignore_check_constraints = ON")
    database.execute("UPDATE gpkg_spatial_ref_sys SET definition = without_grid_hints(definition)")
    database.commit()
    for system in database.execute("SELECT * FROM gpkg_spatial_ref_sys"):
        for cell in system:
            check_names_no_file(cell.decode("latin-1") if isinstance(cell, bytes) else str(cell))


def _check_columns(database: sqlite3.Connection, table: str) -> None:
    columns = database.execute("SELECT name, dflt_value, hidden FROM pragma_table_xinfo(?)", [table])
    for name, default, hidden in columns:
        if hidden == 2 or len(default or "") > _LONGEST_DEFAULT:  # 2 marks a column computed when it is read
            raise UnreadableError(
                f"In the GeoPackage, column {quoted(name)} of {quoted(table)} is computed and not stored. "
                "Export the layer to a new file."
            )
