"""Generates docs/tables.md from the declarations of the tables. `make docs` runs this module."""

from cca_platform.store.schema import Column
from cca_platform.store.tables import SECTIONS, TABLES

INTRODUCTION = """\
# Tables

To query cca's results with SQL, open `cca.duckdb` in your home, the folder in which cca keeps its data. Any DuckDB
client from version 1.5 on will do, and the Python client is installed with cca-platform. This example shows how many
rows of each loaded file became invoices, and how much debt each clearing policy offset:

```sh
python -c "
import duckdb
db = duckdb.connect('cca_home/cca.duckdb', read_only=True)
db.sql('SELECT file_name, data_rows, invoices, rejected FROM batches LIMIT 2').show()
db.sql('SELECT policy, relief_cents / 100 AS relief FROM policy_summary ORDER BY policy').show()
"
```

For a small made-up ledger, it prints:

```text
┌────────────┬───────────┬──────────┬──────────┐
│ file_name  │ data_rows │ invoices │ rejected │
│  varchar   │   int64   │  int64   │  int64   │
├────────────┼───────────┼──────────┼──────────┤
│ a.csv      │       562 │      561 │        0 │
│ export.csv │         6 │        2 │        1 │
└────────────┴───────────┴──────────┴──────────┘

┌─────────┬────────────┐
│ policy  │   relief   │
│ varchar │   double   │
├─────────┼────────────┤
│ cycle   │ 1843128.69 │
│ joint   │ 2372460.19 │
│ path    │ 1907333.97 │
└─────────┴────────────┘
```

Open the file read-only, and close it when you are done. While another program has it open, cca's runs have to wait.

## How to read this page

- Amounts are in cents unless the description says otherwise. Relief can include a half cent.
- A type that ends in `?` can be NULL. A table's key is the set of columns that identifies one row.
- The policies `path` and `cycle`, which come from the paper that cca implements, share the tables of clearing, outcomes
  and timing. The policy `joint` has its own copies, named `joint_...`, so that sums over the shared tables match the
  paper's method.
- Later releases will keep these tables and columns, and may add more.
- `make docs` generates this page from `cca_platform/store/tables`.

The descriptions use these terms. [Method](method.md) has the exact rules.

| Term | Meaning |
|---|---|
| ledger | The invoices that are loaded, from which all results are computed |
| `as_of` | The last day that the ledger covers |
| batch | One loaded file, or one sheet or other table of it |
| relation | A buyer and one of its suppliers |
| clearing | Offsetting debts against each other, so that less has to be paid |
| policy | A set of rules for clearing: `path`, `cycle` or `joint`. Each is simulated on its own |
| relief | The debt that clearing removes |
| set-off | An operation of `joint` that cancels as much as possible of a day's circular debts at once |
| window | A week, month, quarter, semester or year that is scored in advance and then tested |
| horizon | The length of a window |
| origin | The day before a window starts. Its scores use only what was known then |
| history | The months through the origin from which scores are computed, nine by default |
| follow-up | The months after a window in which clearing of its invoices still counts, two by default |
| complete | Said of a window whose follow-up has ended, so that its results are final |
| persistent | Said of a relation with invoices in both a window and its history |

## All tables
"""


def _row(column: Column) -> str:
    values = f" One of {', '.join(f'`{value}`' for value in column.allowed)}." if column.allowed else ""
    return f"| `{column.name}` | {column.type}{'?' if column.nullable else ''} | {column.meaning}{values} |"


def tables_page() -> str:
    """Return the manual's page about the tables, as Markdown."""
    lines = [INTRODUCTION, "| Section | Tables |", "|---|---|"]
    for title, tables in SECTIONS.items():
        lines.append(f"| {title} | {', '.join(f'[{table.name}](#{table.name})' for table in tables)} |")
    for title, tables in SECTIONS.items():
        lines += ["", f"## {title}"]
        for table in tables:
            lines += ["", f"### {table.name}", ""]
            shared = table.unprefixed_name
            if shared != table.name and shared in TABLES:
                lines.append(f"The same columns as [{shared}](#{shared}), for the `joint` policy.")
                continue
            lines += [f"{table.description} Key: `{', '.join(table.key)}`.", ""]
            lines += ["| Column | Type | Meaning |", "|---|---|---|", *map(_row, table.columns)]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(tables_page(), end="")
