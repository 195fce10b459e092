"""The one registry of tables."""

from types import ModuleType

from cca_platform.store.schema import Table
from cca_platform.store.tables import clearing, forecast, history, ledger, monitoring, records, study, summaries

SECTIONS: dict[str, ModuleType] = {
    "Ledger": ledger,
    "Clearing": clearing,
    "Study": study,
    "Summaries": summaries,
    "Forecast": forecast,
    "Monitoring": monitoring,
    "History": history,
    "Records": records,
}


def declared_in(module: ModuleType) -> list[Table]:
    return [value for value in vars(module).values() if isinstance(value, Table)]


TABLES = {table.name: table for module in SECTIONS.values() for table in declared_in(module)}
