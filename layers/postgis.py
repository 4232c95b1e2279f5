"""PostGIS tables: which one a source names, and the SQL that changes one in a single step.

QGIS's connections take no bound values, so names go through `_name` and values through `_text`.
"""

from __future__ import annotations

import json
import re
import uuid
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

from qgis.core import (
    QgsDataSourceUri,
    QgsException,
    QgsProviderConnectionException,
    QgsProviderRegistry,
    QgsVectorLayer,
    QgsVectorLayerExporter,
)

from ..core.errors import InputError, SmallAreaError
from ..core.feedback import Feedback
from .compat import kind_of
from .records import Records

PROVIDER = "postgres"
NAME_BYTES = 63  # PostgreSQL cuts a longer name short
_TYPES = {float: "double precision", int: "bigint", str: "text"}
_PATIENCE = "SET LOCAL lock_timeout = '10s'"


class Database:
    def __init__(self, uri: QgsDataSourceUri) -> None:
        self.login = uri.connectionInfo(False)
        self._name = uri.database() or uri.service()

    def rows(self, sql: str) -> list[list[Any]]:
        """Several statements in one text are one transaction."""
        try:
            about = QgsProviderRegistry.instance().providerMetadata(PROVIDER)
            return about.createConnection(self.login, {}).executeSql(sql)
        except (QgsProviderConnectionException, QgsException) as error:
            # QGIS's own text repeats the SQL, or the login with its password.
            said = re.findall(r" returned \d+ \[(.*)\]", str(error), re.DOTALL)
            cause = " ".join(said[-1].split("\nCONTEXT:")[0].split())[:300] if said else ""
            if cause:
                raise InputError(
                    f"the database '{self._name}' refused. The cause: {cause}"
                ) from None
            raise InputError(
                f"the database '{self._name}' cannot be reached. Check the server's address, "
                "the database's name and your login."
            ) from None

    def change(self, statements: Sequence[str]) -> None:
        try:
            self.rows(";\n".join([_PATIENCE, *statements]))
        except InputError as error:
            raise SmallAreaError(f"The results could not be written: {error}") from None

    def rehearse(self, statements: Sequence[str]) -> None:
        """Raises if the database would refuse them, and changes nothing."""
        self.rows(";\n".join([_PATIENCE, *statements, "ROLLBACK"]))

    @cached_property
    def identity(self) -> str:
        """The same under any host name, port, service or user."""
        started = "extract(epoch FROM pg_postmaster_start_time())"
        return str(self.rows(f"SELECT current_database() || ' ' || {started}")[0][0])


class Table:
    def __init__(self, uri: QgsDataSourceUri) -> None:
        self._uri, self.database, self.name = uri, Database(uri), uri.table()

    @classmethod
    def behind(cls, layer: QgsVectorLayer) -> Table | None:
        if layer.providerType() == PROVIDER:
            return cls(QgsDataSourceUri(layer.source()))
        login, _, options = layer.source().partition("|")
        named = re.search(r"(?:layername|\btables)='?([^|'(]+)", options or login)
        if layer.providerType() != "ogr" or not login.upper().startswith("PG:") or not named:
            return None
        uri = QgsDataSourceUri(re.sub(r"\btables=\S+", "", login[3:]))
        schema, _, name = named[1].strip().rpartition(".")
        uri.setDataSource(schema, name, "")
        return cls(uri)

    @cached_property
    def schema(self) -> str:
        if self._uri.schema():
            return str(self._uri.schema())
        oid = f"to_regclass({_text(_name(self.name))})"
        visible = f"SELECT relnamespace FROM pg_class WHERE oid = {oid}"  # nosec B608
        found = f"SELECT nspname FROM pg_namespace WHERE oid = ({visible})"  # nosec B608
        return str(self.database.rows(f"SELECT coalesce(({found}), current_schema())::text")[0][0])

    @property
    def sql(self) -> str:
        is_query = self.name.startswith("(")
        return f"{self.name} AS query" if is_query else _name(self.schema, self.name)

    def is_same(self, other: Table) -> bool:
        same_name = self.name == other.name and self.schema == other.schema
        return same_name and self.database.identity == other.database.identity

    def is_read_by(self, source: Table) -> bool:
        """Directly, or through a view or a query."""
        if self.database.identity != source.database.identity:
            return False
        plan = f"EXPLAIN (VERBOSE, FORMAT JSON) SELECT * FROM {source.sql}"  # nosec B608
        nodes = source.database.rows(plan)[0][0]
        nodes = json.loads(nodes) if isinstance(nodes, str) else nodes
        return self.is_same(source) or (self.schema, self.name) in _relations(nodes)

    def check_replaceable(self) -> None:
        if not self.name or len(self.name.encode()) > NAME_BYTES:
            raise InputError(f'name the table, in up to {NAME_BYTES} characters: table="name".')
        probe = _name(self.schema, self.unused_name())
        self.database.rehearse([f"CREATE TABLE {probe} ()", f"DROP TABLE IF EXISTS {self.sql}"])

    def check_alterable(self) -> None:
        column = _name(self.unused_name())
        self.database.rehearse([f"ALTER TABLE {self.sql} ADD COLUMN {column} text"])

    def source(self, spatial: bool, name: str = "") -> str:
        uri = QgsDataSourceUri(self._uri)
        geometry = (uri.geometryColumn() or "geom") if spatial else ""
        uri.setDataSource(self.schema, name or self.name, geometry, "", uri.keyColumn())
        return str(uri.uri(False))

    def filling(
        self, keys: Sequence[dict[str, Any]], added: Records, existing: Sequence[str]
    ) -> list[str]:
        """SQL that gives the rows with those keys their results, and every other row nulls."""
        names = added.fields.names()
        columns = [
            f"ADD COLUMN {_name(field.name())} {_TYPES[kind_of(field)]}"
            for field in added.fields
            if field.name() not in existing
        ]
        rows = json.dumps([{**key, **dict(zip(names, row))} for key, row in zip(keys, added.rows)])
        values = ", ".join(f"{each} = result.{each}" for each in map(_name, names))
        matches = " AND ".join(f"area.{each} = result.{each}" for each in map(_name, keys[0]))
        update = (
            f"DECLARE filled bigint; BEGIN UPDATE {self.sql} AS area SET {values} FROM "  # nosec B608
            f"json_populate_recordset(NULL::{self.sql}, {_text(rows)}) AS result WHERE {matches}; "
            f"GET DIAGNOSTICS filled = ROW_COUNT; IF filled <> {len(keys)} THEN "
            "RAISE 'Some of its features have changed or gone since they were read.'; END IF; END"
        )
        emptied = ", ".join(f"{_name(name)} = NULL" for name in names if name in existing)
        return [
            *([f"ALTER TABLE {self.sql} {', '.join(columns)}"] if columns else []),
            *([f"UPDATE {self.sql} SET {emptied}"] if emptied else []),  # nosec B608
            f"DO {_text(update)}",
        ]

    def unused_name(self) -> str:
        head = self.name.encode()[:30].decode(errors="ignore")
        return f"{head}_writing_{uuid.uuid4().hex[:8]}"


class StagedTable:
    """Written under another name beside its destination, which it replaces in one step."""

    def __init__(self, destination: Table) -> None:
        self._destination, self._name = destination, destination.unused_name()
        self._sql = _name(destination.schema, self._name)

    def write(self, records: Records, feedback: Feedback) -> None:
        source = self._destination.source(records.geometries is not None, self._name)
        exporter = QgsVectorLayerExporter(
            source, PROVIDER, records.fields, records.wkb_type, records.crs
        )
        written = (
            not exporter.errorCode()
            and all(map(exporter.addFeature, records.features(feedback)))
            and exporter.flushBuffer()
        )
        if not written or exporter.errorCount():
            raise SmallAreaError(
                f"The table '{self._destination.name}' could not be written, and is as it was "
                f"before. The cause: {exporter.errorMessage()[:300]}"
            )

    def replacing(self) -> list[str]:
        return [
            f"DROP TABLE IF EXISTS {self._destination.sql}",
            f"ALTER TABLE {self._sql} RENAME TO {_name(self._destination.name)}",
        ]

    def discard(self) -> None:
        with suppress(SmallAreaError):
            self._destination.database.change([f"DROP TABLE IF EXISTS {self._sql}"])


def _relations(node: Any) -> Iterator[tuple[str, str]]:
    if isinstance(node, dict):
        if "Relation Name" in node:
            yield node["Schema"], node["Relation Name"]
        node = list(node.values())
    if isinstance(node, list):
        for child in node:
            yield from _relations(child)


def _name(*parts: str) -> str:
    return ".".join('"' + part.replace('"', '""') + '"' for part in parts)


def _text(value: str) -> str:
    return "E'" + value.replace("\\", "\\\\").replace("'", "''") + "'"
