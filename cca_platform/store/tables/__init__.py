"""Lists every table of the store: by name in `TABLES`, and by section of the manual in `SECTIONS`."""

from cca_platform.store.tables import (
    clearing,
    decisions,
    forecast,
    history,
    ledger,
    monitoring,
    records,
    study,
    summaries,
)

SECTIONS = {
    "Ledger": ledger.TABLES,
    "Clearing": clearing.TABLES,
    "Study": study.TABLES,
    "Summaries": summaries.TABLES,
    "Forecast": forecast.TABLES,
    "Decisions": decisions.TABLES,
    "Monitoring": monitoring.TABLES,
    "History": history.TABLES,
    "Records": records.TABLES,
}
TABLES = {table.name: table for tables in SECTIONS.values() for table in tables}
