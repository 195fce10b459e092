"""Gathers the data for `cca trace`, which shows where a number came from.

A buyer-supplier pair's score is traced back to its invoices and their rows in the source files. An invoice is traced
forward to the operations that offset it and the periods whose results it enters.
"""

import json
from datetime import date
from typing import Any

from cca_platform.answers.lookup import find_firm, find_window
from cca_platform.answers.score_steps import monthly_slices, score_steps
from cca_platform.core.errors import InputError
from cca_platform.pipeline.graph import LEDGER, LOGS
from cca_platform.pipeline.plan import UNPARTITIONED, Plan, read_plan
from cca_platform.store import results
from cca_platform.store.session import Session
from cca_platform.store.tables.clearing import of_every_policy
from cca_platform.study.scores import FROZEN_SCORES

Record = dict[str, Any]
# Selects from the table named in {}, with each row's source file and its text in that file.
WITH_SOURCE = """SELECT invoice.*, file_name, member, sheet, sha256, archived_as, raw FROM {} AS invoice
    LEFT JOIN batches USING (batch_id) LEFT JOIN source_rows USING (batch_id, source_row)"""
CONTRIBUTIONS = of_every_policy("contributions")
FRAGMENTS = f"""SELECT policy, operation_id, fragment.operation_date, kind, firms, uid, issue_date, consumed_cents,
        fragment.relief_cents
    FROM {CONTRIBUTIONS} AS fragment JOIN invoices USING (uid)
    LEFT JOIN {of_every_policy("operations")} AS operation USING (policy, operation_id)"""
ADJUSTMENTS = f"""SELECT adjustment.*, (
        SELECT map(list(policy ORDER BY policy DESC), list(applied_cents ORDER BY policy DESC))
        FROM {of_every_policy("applied_adjustments")} AS applied
        WHERE applied.uid = adjustment.uid AND applied.invoice_uid = adjustment.invoice_uid
    ) AS applied_cents FROM ({WITH_SOURCE.format("adjustments")}) AS adjustment"""


def _activity(session: Session, pair: tuple[str, str], first: date, last: date, through: date) -> Record:
    """Return a buyer-supplier pair's invoices issued from `first` to `last`, and what happened to them by `through`.

    The `fragments` are the parts of those invoices that were offset, and the `adjustments` are their credit notes and
    payments.
    """
    own = "WHERE {0}debtor = ? AND {0}creditor = ? AND {0}issue_date BETWEEN ? AND ?"
    invoices = f"{WITH_SOURCE.format('invoices')} {own.format('invoice.')} ORDER BY invoice.issue_date, invoice.uid"
    fragments = f"{FRAGMENTS} {own.format('')} AND fragment.operation_date <= ? ORDER BY policy DESC, operation_id, uid"
    adjustments = f"""{ADJUSTMENTS} WHERE invoice_uid IN (SELECT uid FROM invoices {own.format("")})
        AND adjustment_date <= ? ORDER BY adjustment_date, uid"""
    return {
        "invoices": session.records(invoices, *pair, first, last),
        "fragments": session.records(fragments, *pair, first, last, through),
        "adjustments": session.records(adjustments, *pair, first, last, through),
    }


def _provenance(session: Session, plan: Plan, partitions: list[tuple[str, str]]) -> list[Record]:
    """Return which run, version and settings wrote each (asset, partition key), and whether it is up to date."""
    found = []
    for asset, key in partitions:
        for row in session.records(
            """SELECT asset, partition_key, part.run_id, written_at, part.platform_version, fingerprint, revision,
                      settings
               FROM partitions AS part JOIN ledger_revisions USING (revision) WHERE asset = ? AND partition_key = ?""",
            asset,
            key,
        ):
            found.append(row | {"settings": json.loads(row["settings"]), "up_to_date": key not in plan.stale[asset]})
    return found


def trace_relation(session: Session, buyer: str, supplier: str, origin: date | None, horizon: str | None) -> Record:
    """Return a buyer-supplier pair's scores on the day `origin`, with the invoices and arithmetic behind them.

    The result also has the outcome: what was offset in the window (a period of length `horizon`) after that day.
    `origin` defaults to the latest. `horizon` defaults to "quarter", unless only another horizon has that origin.
    """
    plan = read_plan(session)
    with_that_origin = (name for name in ("quarter", *plan.windows) if str(origin) in plan.windows[name])
    horizon = horizon or next(with_that_origin, "quarter")
    window = find_window(plan, f"{horizon}/scores", origin)
    buyer = find_firm(session, plan, buyer)
    supplier = find_firm(session, plan, supplier)
    pair = buyer, supplier
    where = "WHERE horizon = ? AND origin_date = ? AND debtor = ? AND creditor = ?"
    key = horizon, window.origin, buyer, supplier
    scores = session.records(f"FROM scores {where}", *key)
    history = _activity(session, pair, window.history_start, window.origin, window.origin)
    outcome = _activity(session, pair, window.start, min(window.end, plan.as_of), window.follow_up_end)
    if not scores and not outcome["invoices"]:
        raise InputError(f"{buyer!r} owed {supplier!r} nothing from {window.history_start} to {window.end}.")
    outcome["totals"] = session.records(f"FROM {of_every_policy('outcomes')} {where} ORDER BY policy DESC", *key)
    slices = monthly_slices(history, window)
    steps = score_steps(session, slices, scores[0], window, plan.revision.method.reference_amount) if scores else []
    evaluations = session.records(
        """SELECT score, relations, spearman, best_capture FROM evaluations
           WHERE horizon = ? AND origin_date = ? AND environment = 'integrated' AND outcome = 'relief'
           ORDER BY score""",
        horizon,
        window.origin,
    )
    partitions = [(name, UNPARTITIONED) for name in LOGS]
    partitions += [(f"{horizon}/{name}", window.key) for name in ("scores", "outcomes", "evaluations")]
    names = results.firm_names(session, plan.revision.aliases)
    return {
        "buyer": buyer,
        "supplier": supplier,
        "names": {firm: name for firm, name in names.items() if firm in pair},
        "horizon": horizon,
        "origin": window.origin,
        "history_start": window.history_start,
        "window_start": window.start,
        "window_end": window.end,
        "follow_up_end": window.follow_up_end,
        "complete": window.is_complete(plan.as_of),
        "scores": {name: scores[0][name] for name in FROZEN_SCORES} if scores else None,
        "arithmetic": steps,
        "slices": slices,
        "history": history,
        "outcome": outcome,
        "evaluations": evaluations if scores and outcome["invoices"] else [],
        "provenance": _provenance(session, plan, partitions),
    }


def _windows_fed(plan: Plan, invoice: Record) -> list[Record]:
    """Return the windows (periods such as a quarter) whose results include an invoice.

    The invoice counts as "history" for a later window's scores, or as "outcome" for the window in which it was issued.
    """
    issue = invoice["issue_date"]
    return [
        {"horizon": window.horizon, "origin": window.origin, "as": "history" if issue <= window.origin else "outcome"}
        for windows in plan.windows.values()
        for window in windows.values()
        if window.history_start <= issue <= min(window.end, plan.as_of)
    ]


def trace_invoice(session: Session, uid: str) -> Record:
    """Return what is known about one invoice: its source row, what offset or reduced it, and its earlier versions.

    If `uid` identifies a credit note or a payment, the invoice that it applies to is traced instead.
    """
    plan = read_plan(session)
    [(uid,)] = session.rows("SELECT coalesce(min(invoice_uid), $1) FROM adjustments WHERE uid = $1", uid)
    current = session.records(f"{WITH_SOURCE.format('invoices')} WHERE invoice.uid = ?", uid)
    earlier = session.records(
        f"{WITH_SOURCE.format('superseded_invoices')} WHERE invoice.uid = ? ORDER BY superseded_at", uid
    )
    rejected = session.records(
        f"{WITH_SOURCE.format('(SELECT * EXCLUDE (raw) FROM rejected_rows)')} WHERE uid = ?", uid
    )
    if not current and not earlier and not rejected:
        close = session.rows(
            """SELECT uid FROM invoices WHERE invoice_number = $1 OR contains(uid, $1)
               UNION SELECT uid FROM adjustments WHERE number = $1 ORDER BY uid LIMIT 5""",
            uid,
        )
        suggestion = f" Close matches: {', '.join(repr(row[0]) for row in close)}." if close else ""
        raise InputError(f"No invoice has the uid {uid!r}.{suggestion}")
    fragments = session.records(f"{FRAGMENTS} WHERE uid = ? ORDER BY policy DESC, operation_id", uid)
    # One set-off can span the whole network, so only its invoices that share a firm with this one are listed.
    others = session.records(
        f"""SELECT policy, operation_id, uid, debtor, creditor, consumed_cents
           FROM {CONTRIBUTIONS} AS fragment JOIN invoices USING (uid)
           SEMI JOIN (FROM {CONTRIBUTIONS} WHERE uid = $1) AS own USING (policy, operation_id)
           JOIN {of_every_policy("operations")} AS operation USING (policy, operation_id)
           WHERE uid <> $1 AND (kind <> 'set_off' OR list_has_any([debtor, creditor], (
               SELECT [debtor, creditor] FROM invoices WHERE uid = $1
           ))) ORDER BY ALL""",
        uid,
    )
    for fragment in fragments:
        fragment["with"] = [
            row for row in others if all(row[name] == fragment[name] for name in ("policy", "operation_id"))
        ]
    loaded = session.records(
        f"""SELECT '{LEDGER}' AS asset, run_id, loaded_at AS written_at FROM batches
            WHERE batch_id IN (SELECT batch_id FROM invoices WHERE uid = ?)""",
        uid,
    )
    return {
        "uid": uid,
        "invoice": current[0] if current else None,
        "lines": session.records(
            """SELECT source.batch_id, source.source_row, line_cents, currency, raw FROM source_rows AS source
               JOIN invoices ON invoices.uid = ? AND invoices.batch_id = source.batch_id
               AND invoices.source_row = coalesce(part_of, source.source_row) ORDER BY source.source_row""",
            uid,
        ),
        "adjustments": session.records(f"{ADJUSTMENTS} WHERE invoice_uid = ? ORDER BY adjustment_date, uid", uid),
        "fragments": fragments,
        "residual_cents": dict(
            session.rows(
                f"SELECT policy, residual_cents FROM {of_every_policy('residuals')} WHERE uid = ? ORDER BY 1 DESC", uid
            )
        ),
        "windows": _windows_fed(plan, current[0]) if current else [],
        "earlier_versions": earlier,
        "rejected_rows": rejected,
        "provenance": loaded + _provenance(session, plan, [(name, UNPARTITIONED) for name in LOGS]),
    }
