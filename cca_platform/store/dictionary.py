"""docs/tables.md, from the registry: `make docs`."""

from cca_platform.store.schema import Column
from cca_platform.store.tables import SECTIONS, TABLES

INTRODUCTION = """\
# Tables

`cca.duckdb` opens in any DuckDB client from 1.5 on. Open it read-only, and close it again: while it is open, runs wait.
The Python client is installed with cca-platform:

```sh
python -c "import duckdb; duckdb.connect('cca_home/cca.duckdb', read_only=True).sql('FROM horizon_summary').show()"
```

Later releases keep these tables and columns, and may add more. Money is in cents unless a column says otherwise, and
relief can be a half cent. A type with `?` can be NULL.
The paper's two policies share their tables. `joint` has its own, so that a sum over those stays the paper's.
`make docs` writes this page from `cca_platform/store/tables`.
"""


def _row(column: Column) -> str:
    values = f" One of {', '.join(f'`{value}`' for value in column.allowed)}." if column.allowed else ""
    return f"| `{column.name}` | {column.type}{'?' if column.nullable else ''} | {column.meaning}{values} |"


def tables_page() -> str:
    lines = [INTRODUCTION, "| Section | Tables |", "|---|---|"]
    for title, tables in SECTIONS.items():
        lines.append(f"| {title} | {', '.join(f'[{table.name}](#{table.name})' for table in tables)} |")
    for title, tables in SECTIONS.items():
        lines += ["", f"## {title}"]
        for table in tables:
            lines += ["", f"### {table.name}", ""]
            if table.shape != table.name and table.shape in TABLES:
                lines.append(f"The same as [{table.shape}](#{table.shape}), for that policy.")
                continue
            lines += [f"{table.description} Key: `{', '.join(table.key)}`.", ""]
            lines += ["| Column | Type | Meaning |", "|---|---|---|", *map(_row, table.columns)]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(tables_page(), end="")
