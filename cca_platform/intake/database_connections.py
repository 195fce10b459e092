"""Opens a read-only connection to a user's database, set up so that its values do not depend on who connects."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import sqlalchemy

from cca_platform.core.errors import CcaError
from cca_platform.core.settings import DatabaseSource

UTC = "UTC"
INFINITIES = ("infinity", "-infinity")


class PullError(CcaError):
    """Says that a database could not be read to the end."""


class Backend(NamedTuple):
    """Describes one kind of database."""

    extra: str | None = None  # the extra of this package that installs a driver
    drivers: tuple[str, ...] = ()  # tried in turn if a URL names none and SQLAlchemy's default is missing
    read_only: str | None = None  # the statement that forbids writing; without one, nothing is committed either
    get_zone: str | None = None
    set_zone: str | None = None
    utc: str = UTC  # how it spells that zone


MYSQL = Backend(
    extra="mysql",
    drivers=("pymysql",),
    read_only="START TRANSACTION READ ONLY",
    get_zone="SELECT @@session.time_zone",
    set_zone="SET time_zone = :zone",
    utc="+00:00",  # a server knows zones by name only if its administrator has loaded them
)
BACKENDS = {
    "postgresql": Backend(
        extra="postgres",
        drivers=("psycopg", "psycopg2"),
        read_only="SET TRANSACTION READ ONLY",
        get_zone="SHOW TimeZone",
        set_zone="SELECT set_config('TimeZone', :zone, true)",
    ),
    "mysql": MYSQL,
    "mariadb": MYSQL,
    "sqlite": Backend(read_only="PRAGMA query_only = ON"),
    "oracle": Backend(read_only="SET TRANSACTION READ ONLY"),
}


def _url(source: DatabaseSource, folder: Path) -> sqlalchemy.URL:
    """Return the source's URL with its password, or with the full path of its SQLite file."""
    url = sqlalchemy.make_url(source.url)
    if url.get_backend_name() == "sqlite":
        if "uri" in url.query:
            return url
        file = folder / (url.database or "")
        if not file.is_file():  # connecting would create it
            raise PullError(f"there is no file {file}")
        return url.set(database=str(file))
    if not source.password_env:
        return url
    if source.password_env not in os.environ:
        raise PullError(f"the environment variable {source.password_env} is not set")
    return url.set(password=os.environ[source.password_env])


def new_engine(url: sqlalchemy.URL) -> sqlalchemy.Engine:
    """Return an engine for `url`, without connecting. A URL that names no driver takes any that is installed."""
    name = url.get_backend_name()
    backend = BACKENDS.get(name, Backend())
    try:
        return sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
    except ImportError as error:
        missing = error.name
    if not backend.extra:
        raise PullError(f"its driver, {missing}, is missing. Install it with pip")
    install = f"the extra `{backend.extra}` of cca-platform"
    if url.drivername != name:
        raise PullError(
            f"its driver, {missing}, is missing. Install it with pip, or write {name}:// and install {install}"
        )
    for driver in backend.drivers:
        with suppress(ImportError):
            return sqlalchemy.create_engine(url.set(drivername=f"{name}+{driver}"), poolclass=sqlalchemy.NullPool)
    raise PullError(f"no driver for {name} is installed. Install {install}")


def _psycopg_keeps_odd_dates(connection: Any) -> None:
    """Make psycopg return as text each date that Python cannot hold, where it would fail the whole query."""
    import psycopg

    def lenient(strict: Any) -> Any:
        class Loader(psycopg.adapt.Loader):  # type: ignore[misc]
            def __init__(self, oid: int, context: Any = None) -> None:
                super().__init__(oid, context)
                self.strict = strict(oid, context)

            def load(self, data: Any) -> Any:
                try:
                    return self.strict.load(data)
                except psycopg.DataError:
                    text = bytes(data).decode()
                    return INFINITIES[0] if text in INFINITIES else text

        return Loader

    for name in ("date", "timestamp", "timestamptz"):
        oid = connection.adapters.types[name].oid
        connection.adapters.register_loader(oid, lenient(connection.adapters.get_loader(oid, psycopg.pq.Format.TEXT)))


def _psycopg2_keeps_odd_dates(connection: Any) -> None:
    """Make psycopg2 return an infinite date as text, where it would give a day in the year 1 or 9999."""
    from psycopg2 import extensions

    for strict in (extensions.PYDATE, extensions.PYDATETIME, extensions.PYDATETIMETZ):

        def load(text: str | None, cursor: Any, strict: Any = strict) -> Any:
            return INFINITIES[0] if text in INFINITIES else strict(text, cursor)

        extensions.register_type(extensions.new_type(strict.values, strict.name, load), connection)


KEEPS_ODD_DATES = {"psycopg": _psycopg_keeps_odd_dates, "psycopg2": _psycopg2_keeps_odd_dates}


@contextmanager
def read_only_connection(source: DatabaseSource, folder: Path) -> Iterator[sqlalchemy.Connection]:
    """Yield a connection to `source`, whose transaction is never committed. A SQLite file is found from `folder`."""
    with new_engine(_url(source, folder)).connect() as connection:
        if statement := BACKENDS.get(connection.dialect.name, Backend()).read_only:
            connection.exec_driver_sql(statement)
        if keep_odd_dates := KEEPS_ODD_DATES.get(connection.dialect.driver):
            keep_odd_dates(connection.connection.driver_connection)
        yield connection


def own_time_zone(connection: sqlalchemy.Connection) -> str | None:
    """Return the time zone that `connection` has, or None if cca cannot set one on this kind of database."""
    backend = BACKENDS.get(connection.dialect.name, Backend())
    if not backend.get_zone:
        return None
    zone = str(connection.exec_driver_sql(backend.get_zone).scalar_one())
    return UTC if zone in (backend.utc, "Etc/UTC") else zone


def set_time_zone(connection: sqlalchemy.Connection, zone: str) -> None:
    """Make `connection` give its times in `zone`, and take days from them there."""
    backend = BACKENDS.get(connection.dialect.name, Backend())
    if not backend.set_zone:
        raise PullError("time_zone can be set only for PostgreSQL, MySQL and MariaDB")
    connection.execute(sqlalchemy.text(backend.set_zone), {"zone": backend.utc if zone == UTC else zone})
