"""Defines, loads and validates the settings in `cca.toml`."""

import difflib
import re
import tomllib
from collections.abc import Mapping
from datetime import date
from fnmatch import fnmatchcase
from pathlib import PurePosixPath
from typing import Annotated, Any, Literal
from urllib.parse import unquote

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from cca_platform.core.cron import checked_cron
from cca_platform.core.errors import InputError
from cca_platform.core.home import Home
from cca_platform.core.terms import MAX_CYCLE_CAP, MAX_GRACE_DAYS, MONTH_PATTERN, WITH_THREE_DECIMALS, WITHOUT_DECIMALS


def _parse_day(value: Any) -> Any:
    """Convert an ISO date string to a date. Return any other value unchanged, for pydantic to validate."""
    return date.fromisoformat(value) if isinstance(value, str) else value


Day = Annotated[date, BeforeValidator(_parse_day), Field(ge=date(1900, 1, 1), le=date(2200, 1, 1))]


def _parse_month(value: Any) -> Any:
    """Return a month setting as "YYYY-MM", given that text or a date. Raise ValueError for anything else."""
    text = f"{value:%Y-%m}" if isinstance(value, date) else value
    if not isinstance(text, str) or not re.fullmatch(MONTH_PATTERN, text):
        raise ValueError('write a month such as "2025-03"')
    return text


Month = Annotated[str, BeforeValidator(_parse_month)]


class Strict(BaseModel):
    """Serves as the base of all settings models: immutable, with no unknown keys, type coercion, NaN or infinity."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Method(Strict):
    """Holds the settings that affect computed results, such as the length of history and the longest cycle.

    Each revision of the ledger records them, so that its stored results can be reproduced.
    """

    first_origin: Day | None = None
    covered_from: Day | None = None
    as_of: Day | None = None
    currency: str = Field(default="EUR", pattern="^[A-Z]{3}$")
    reference_amount: float = Field(default=50_000.0, ge=0.01, le=1e15)
    history_months: int = Field(default=9, ge=1, le=120)
    follow_up_months: int = Field(default=2, ge=0, le=60)
    cycle_cap: int = Field(default=8, ge=2, le=MAX_CYCLE_CAP)
    grace_days: int = Field(default=0, ge=0, le=MAX_GRACE_DAYS)
    last_call: bool = True
    weeks: Literal["sampled", "all"] = "sampled"
    bootstrap: int = Field(default=500, ge=0, le=100_000)
    decision_buyers: int = Field(default=40, ge=1, le=100_000)
    non_participants: list[str] = []
    set_aside_statuses: list[str] = []
    new_normals: list[Month] = []


Header = str | Annotated[int, Field(ge=1)] | None


class Columns(Strict):
    """Maps each field that cca reads to a column of an input file, by header text or by position counted from 1.

    None leaves the column to be detected. An empty string says that the file has no such column.
    """

    uid: Header = None
    invoice_number: Header = None
    series: Header = None
    document: Header = None
    debtor: Header = None
    creditor: Header = None
    partner: Header = None
    amount_cents: Header = None
    amount: Header = None
    line_amount: Header = None
    net_amount: Header = None
    quantity: Header = None
    unit_price: Header = None
    discount: Header = None
    discount_rate: Header = None
    tax: Header = None
    tax_rate: Header = None
    debit: Header = None
    credit: Header = None
    side: Header = None
    issue_date: Header = None
    due_date: Header = None
    paid_date: Header = None
    status: Header = None
    second_status: Header = None
    type: Header = None
    applies_to: Header = None
    currency: Header = None
    local_amount: Header = None
    local_currency: Header = None


def _checked_encoding(name: str) -> str:
    """Return `name` if Python knows a text encoding by that name. Otherwise raise ValueError."""
    try:
        "a".encode(name)
    except LookupError:
        raise ValueError("no such text encoding") from None
    return name


AdjustmentSign = Literal["as-invoices", "opposite", "either"]


class Rules(Strict):
    """Holds the settings for reading an input file, where its content leaves doubt, such as the date order."""

    profile: str | None = None
    columns: Columns = Columns()
    date_order: Literal["day-first", "month-first", "year-first"] | None = None
    date_system: Literal[1900, 1904] | None = None
    decimal_mark: Literal[".", ","] | None = None
    encoding: Annotated[str, AfterValidator(_checked_encoding)] | None = None
    payment_terms_days: int | None = Field(default=None, ge=0, le=36_500)
    own_firm: str | None = Field(default=None, pattern=r"\S")
    account_prefix: str | None = Field(default=None, pattern=r"^(\S.*)?$", max_length=200)
    direction: Literal["payables", "receivables"] | None = None
    headings: Literal["debtor", "creditor", "partner"] | None = None
    sheets: list[str] | None = None
    documents: Literal["invoices", "credit_notes", "payments", "other"] | None = None
    lines: Literal["sum", "total", "separate"] | None = None
    tax_per: Literal["line", "document"] | None = None
    invoice_types: list[str] = []
    credit_note_types: list[str] = []
    payment_types: list[str] = []
    other_types: list[str] = []
    invoice_statuses: list[str] = []
    invoice_sign: Literal["positive", "negative"] | None = None
    negative_credit_notes: Literal["credit", "reversal"] | None = None
    credit_note_sign: AdjustmentSign | None = None
    payment_sign: AdjustmentSign | None = None
    payment_link: Literal["invoice_number", "reference"] | None = None
    percentages: Literal["percent", "fractions"] | None = None
    minor_units: bool | None = None
    home_currency: str | None = None  # cca records this itself; see `Settings.reading`
    round_amounts: bool = False
    unreadable_share: float = Field(default=0.05, ge=0, le=1)


class Input(Rules):
    """Holds the `[input]` settings: general rules for reading files, and overrides for each file name pattern."""

    files: dict[str, Rules] = {}

    def rules_for(self, *names: str | None) -> Rules:
        """Return the reading rules for a file that goes by any of `names`.

        The general rules come first. Then each pattern in `files` that matches one of the names, ignoring case,
        overrides them, in the order in which the patterns are written.
        """
        merged = self.model_dump(exclude={"files"})
        for pattern, rules in self.files.items():
            if any(name and fnmatchcase(name.casefold(), pattern.casefold()) for name in names):
                given = rules.model_dump(exclude_unset=True)
                merged |= given | {"columns": merged["columns"] | given.get("columns", {})}
        return Rules.model_validate(merged)

    def rules_for_table(self, file_name: str, member: str | None, sheet: str | None) -> Rules:
        """Return the reading rules for a file, or for a `member` of a zip, or for a `sheet` of either."""
        names = [file_name, PurePosixPath(member or file_name).name]
        names += [re.sub(r"(?i)\.gz$", "", name) for name in names]
        paths = ["/".join(filter(None, (file_name, member, last))) for last in (None, sheet)]
        return self.rules_for(*names, sheet, *paths)

    def with_own_firm(self, name: str | None) -> "Input":
        """Return the input settings with `name` as the own firm of every file, whatever a pattern says.

        If `name` is None, they are returned unchanged.
        """
        if name is None:
            return self
        written = self.model_dump(exclude_unset=True)
        for rules in written.get("files", {}).values():
            rules.pop("own_firm", None)
        return Input.model_validate(written | {"own_firm": name})

    def with_rules(self, pattern: str, given: Mapping[str, object]) -> "Input":
        """Return a copy of the input settings, with the rules in `given` set for the files that match `pattern`.

        The key of a column mapping in `given` has the form `columns.FIELD`.
        """
        written = self.model_dump(exclude_unset=True)
        rules = written.setdefault("files", {}).setdefault(pattern, {})
        for name, value in given.items():
            if name.startswith("columns."):
                rules.setdefault("columns", {})[name.removeprefix("columns.")] = value
            else:
                rules[name] = value
        return Input.model_validate(written)


class Cluster(Strict):
    """Holds the connection settings of the PostgreSQL server that the machines of a cluster share.

    The password is never a setting: libpq takes it from PGPASSWORD or ~/.pgpass.
    """

    host: str = Field(pattern=r"^[\w.-]+$")
    port: int = Field(default=5432, ge=1, le=65535)
    database: str = Field(default="cca", pattern=r"^[\w-]+$")
    user: str = Field(default="cca", pattern=r"^[\w.-]+$")

    def url(self, scheme: str = "postgresql") -> str:
        return f"{scheme}://{self.user}@{self.host}:{self.port}/{self.database}"


# A URL with at most a user, a host, a port and a path, all in ordinary characters. It has no room for a password.
PLAIN_URL = r"[\w+]+://([\w.-]+@)?[\w.-]*(:[0-9]+)?(/[\w./-]*)?"


def _checked_url(url: str) -> str:
    """Return `url` if SQLAlchemy can parse it and finds no password in it. Otherwise raise ValueError."""
    if re.fullmatch(PLAIN_URL, url):
        return url
    import sqlalchemy  # It takes long to import, and every command loads the settings.

    try:
        parsed = sqlalchemy.make_url(url)
    except (sqlalchemy.exc.ArgumentError, ValueError):
        raise ValueError("write a SQLAlchemy URL without a password, such as postgresql://reader@host/erp") from None
    # An option may be a password, or a whole connection string that holds one.
    has_password_option = re.search(r"(?i)(password|passwd|pwd)[\s+]*=", unquote(unquote(url)))
    if parsed.password is not None or has_password_option:
        raise ValueError("take the password out of it, and put it in the environment variable that password_env names")
    return url


class DatabaseSource(Strict):
    """Describes an external database to pull invoices from: its URL, the query to run and the schedule."""

    url: Annotated[str, AfterValidator(_checked_url)]
    query: str = Field(pattern=r"\S")
    password_env: str | None = Field(default=None, pattern=r"^[A-Za-z_]\w*$")
    cursor: str | None = None
    time_zone: str | None = Field(default=None, pattern=r"^[A-Za-z][\w/+-]*$")
    schedule: Annotated[str, BeforeValidator(checked_cron)] = "0 5 * * *"


class Settings(Method):
    """Holds all the settings in `cca.toml`: those that affect results, and those for input and operation."""

    sources: dict[Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_]*$")], DatabaseSource] = {}
    cluster: Cluster | None = None
    input: Input = Input()
    max_supplier_share: float | None = Field(default=None, gt=0, le=1)
    alert_webhook: str | None = Field(default=None, pattern="^https?://[^/ ]")
    alert_format: Literal["report", "text", "teams"] = "report"
    stale_after_days: int = Field(default=45, ge=1)
    keep_runs: int = Field(default=200, ge=1)
    lock_wait_seconds: float = Field(default=60.0, ge=0)

    @property
    def reading(self) -> Input:
        """Return the `[input]` settings, with the home's currency if its smallest unit is not a hundredth.

        The reader must know such a currency, and each batch records the settings that it was read with.
        """
        if self.currency not in (*WITHOUT_DECIMALS, *WITH_THREE_DECIMALS):
            return self.input
        return Input.model_validate(self.input.model_dump(exclude_unset=True) | {"home_currency": self.currency})

    @property
    def method(self) -> Method:
        """Return only the settings that affect computed results."""
        return Method(**self.model_dump(include=set(Method.model_fields)))


def _suggestion(location: tuple[int | str, ...]) -> str:
    """Return a hint to append to an "unknown setting" error, such as " (did you mean X?)", or "" if there is none.

    `location` is the path of keys that leads to the unknown setting.
    """
    name = str(location[-1])
    if name == "password":
        variable = "the variable that password_env names" if location[0] == "sources" else "PGPASSWORD"
        return f" (put it in the environment, as {variable})"
    tables: dict[object, type[Strict]] = {"columns": Columns, "cluster": Cluster}
    model: type[Strict]
    if len(location) == 1:
        model = Settings
    elif location[0] == "sources":
        model = DatabaseSource
    else:
        model = tables.get(location[-2], Input)
    for other, where in ((Settings, "above the first [table]"), (Input, "under [input]")):
        if name in other.model_fields:
            return f" (it belongs {where})"
    close = difflib.get_close_matches(name, model.model_fields, n=1)
    return f" (did you mean {close[0]}?)" if close else ""


def _explain(error: ValidationError) -> str:
    """Return one message that lists every invalid setting in `error`. Values that may be secret are not quoted."""
    faults = []
    for fault in error.errors():
        key = ".".join(map(str, fault["loc"]))
        if fault["type"] == "extra_forbidden":
            faults.append(f"unknown setting {key}{_suggestion(fault['loc'])}")
        else:
            may_be_secret = key.startswith(("alert_webhook", "cluster", "sources"))
            given = key if may_be_secret else f"{key} = {fault['input']!r}"
            faults.append(f"{given}: {fault['msg'].removeprefix('Value error, ')}")
    return "; ".join(faults)


def load_settings(home: Home) -> Settings:
    """Read and validate `cca.toml` in the home folder. Return the defaults if the file does not exist.

    Raises InputError if the file is not valid TOML or a setting is invalid.
    """
    path = home.settings_file
    try:
        return Settings.model_validate(tomllib.loads(path.read_text(encoding="utf-8-sig")))
    except FileNotFoundError:
        return Settings()
    except ValidationError as error:
        raise InputError(f"{path}: {_explain(error)}") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not valid TOML in UTF-8: {error}") from None
