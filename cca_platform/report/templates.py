"""Sets up Jinja for the HTML report and statements, with all text escaped and with filters that format numbers."""

from functools import cache
from typing import Any

import jinja2

from cca_platform.core.batches import batch_state, source_name
from cca_platform.core.text import counted, format_number, money, percent, printable, with_interval


def _rounded_money(cents: Any) -> str:
    """Format cents as currency units, shortened from a million up, such as "1.2 million"."""
    units = float(cents) / 100
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if units >= size:
            return f"{units / size:,.1f} {word}"
    return f"{units:,.2f}"


@cache
def environment() -> jinja2.Environment:
    jinja = jinja2.Environment(
        loader=jinja2.PackageLoader("cca_platform.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    jinja.filters |= {
        "money": money,
        "rounded_money": _rounded_money,
        "number": format_number,
        "percent": percent,
        "counted": counted,
        "with_interval": with_interval,
        "printable": printable,
        "batch_state": batch_state,
        "source_name": source_name,
    }
    jinja.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return jinja
