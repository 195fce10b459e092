"""Points Dagster at the cluster's PostgreSQL database."""

import sqlalchemy

from cca_platform.core.errors import StoreError
from cca_platform.core.settings import Cluster
from cca_platform.core.text import first_line
from cca_platform.store.lake import require_cluster_extra


def sqlalchemy_url(cluster: Cluster) -> str:
    return cluster.url("postgresql+psycopg2")


def storage_settings(cluster: Cluster) -> str:
    """Return the lines of dagster.yaml that make Dagster keep its runs in the cluster's database."""
    return f"storage:\n  postgres:\n    postgres_url: {sqlalchemy_url(cluster)}\n"


def require_postgres(cluster: Cluster) -> None:
    """Raise a clear error if the database cannot be reached. Dagster would retry at length, then show a traceback."""
    require_cluster_extra("psycopg2")
    try:
        sqlalchemy.create_engine(sqlalchemy_url(cluster), poolclass=sqlalchemy.NullPool).connect().close()
    except sqlalchemy.exc.OperationalError as error:
        raise StoreError(f"Could not reach the cluster's PostgreSQL: {first_line(error.orig)}") from None
