"""Lists the words that mark a row as a total or a heading, and the marks of debit and credit."""

TOTAL = (
    r"(?i)^\W*((grand|sub|sous|gran)[ -]?)?"
    r"(total(s|e|es|i)?|totaux|(opening|closing) balance"
    r"|sum(a|me)?|somme|somma|gesamt(summe|betrag)?|(zwischen|end)summe|insgesamt"
    r"|(balance )?(carried|brought) (forward|over)|(ü|ue)bertrag|a riportare|riporto|[aà] reporter|de reportat)\b"
)
# A total with one of these words in its label is not the sum of the documents' amounts.
TOTAL_OF_SOMETHING_ELSE = (
    r"(?i)\b(balance|vat|tax|taxes|iva|tva|mwst|ust|steuer|net|netto|neto|ht|base|imponibile|discount|count|records|rows"
    r"|paid|pagado|bezahlt|payé|pagato|unpaid|open|offen|pendiente|overdue|past due|vencido|überfällig|scaduto|échu)\b"
)
PAGE_BREAK = r"(?i)^(page|seite|p[aá]gina) +[0-9]|continued\W*$"
# A heading such as "March 2025", "1 - 30 days past due" or "Accounts payable" groups rows, but names no firm.
NO_FIRM = (
    r"(?i)^(current|older|overdue|not specified|q[1-4]\b.*|\p{L}+ [12]\d{3}|[12]\d{3}(-\d\d)?)$|past due|\bdays\b"
    r"|^accounts (pay|receiv)able\b"
)
DEBIT_MARK = r"(?i)^(s|d|dr|db|debit|débit|soll|debe|dare)\.?$"
CREDIT_MARK = r"(?i)^(h|c|cr|a|credit|crédit|haben|haber|avere)\.?$"
