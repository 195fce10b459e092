"""Lists words that hint at what a column holds, for headers that the lexicon does not know as a whole.

The patterns are searched in the `plain` form of a header or a cell. A hint only decides which columns are offered to
the user, or whether to ask. It never gives a column its field.
"""

from collections.abc import Sequence

from cca_platform.intake.lexicon.header_names import AMOUNT, CREDITORS, DEBTORS, PARTNERS
from cca_platform.intake.lexicon.words import words


def _any_word(patterns: str, nouns: Sequence[str] = ()) -> str:
    """Return a pattern for any of the comma-separated `patterns`, or any of the `nouns` or its plural, as a word."""
    return rf"\b({'|'.join([*words(patterns), *(f'{noun}s?' for noun in nouns)])})\b"


DEBTOR = _any_word(
    r"kunden\w+, receptor, destinatario, recipient",
    DEBTORS,
)
CREDITOR = _any_word(
    r"lieferanten\w+, beneficia(ry|r|rio|ire), adjudicatario, contractor",
    CREDITORS,
)
FIRM = _any_word(
    r"account, names?, firma?, company, business, nombre, nome?, nume, denumire, empresa, societe, azienda, ditta,"
    r"social, sociale, merchant, firmen\w+, organi[sz]ation",
    PARTNERS,
)
# A column with one of these words in its header says something about a firm or an invoice, but is no firm.
NOT_A_FIRM = _any_word(
    r"type, tipo, typ, status, state, estado, stato, method, metodo, mode, forma, modalita, terms?, category,"
    r"categoria, group, class, address, direccion, adresse, indirizzo, street, city, country, pais, region, zip,"
    r"post ?code, e ?mail, phone, notes?, comments?, remarks?, desc, descri\w+, details?, purpose, items?,"
    r"products?, services?, project, department, expense, expenditure, cost, tax, currency, bank, iban, user, by,"
    r"sales ?(person|rep), rep, template, file, unit, nominal, gl, ledger, area, is, flag, zahlungsart, segment,"
    r"rating, tier, score, po, order, ref, reference, since, person, oggetto, objeto",
)
LEGAL_FORM = _any_word(
    r"ltd, limited, llc, llp, inc, corp, plc, co, company, gmbh, ag, kg, ug, s ?a, s ?l, s ?l ?u, s ?a ?u,"
    r"s ?r ?l, s ?p ?a, s ?a ?s, sarl, snc, b ?v, n ?v, oy, ab, aps, s r o, kft, lda, ltda, pty, pvt",
)
PAYMENT_METHOD = _any_word(
    r"cash, card, credit card, che(ck|que), transfer, wire, ach, bacs, direct debit, paypal, upi, efectivo,"
    r"tarjeta, transferencia, domiciliacion, contado, bar, uberweisung, lastschrift, virement, especes, carte,"
    r"prelevement, bonifico, contanti, rid, numerar, przelew, gotowka, atutalas, keszpenz, overschrijving,"
    r"contant, net ?\d+",
)

MONEY = _any_word(
    r"\w*betrag, \w*summe, importe?s?, sum, gross, billed, owed, cost, spend, charges?, balance, pay, payable,"
    r"pagar, payer, pagare, zahlen, plata, due, eur, euros?, gbp, usd",
    AMOUNT,
)
NOT_THE_AMOUNT = _any_word(
    r"id, no, nr, nro, num, \w*(number|nummer), numero, numar, code, cod, codigo, codice, key, ref, refer\w+,"
    r"regist\w+, record, expediente, protocol\w*, account, cuenta, \w*konto, conto, year, ano, anno, ejercicio,"
    r"jahr, month, mes, period, days?, dias, giorni, tage, age, aging, zip, phone, rate, percent, qty, quantity,"
    r"count, weight, score, limit, terms?, discount, shipping, freight, fees?",
)
TAX = _any_word(r"vat, tax, iva, tva, mwst, ust, gst, btw, tributos?, moms, dph, afa, alv")
WITH_TAX = _any_word(r"inc\w*, with, con, cu, mit, ink\w*, after")
DEBIT = _any_word(r"debits?, debe, soll, dare")
CREDIT = _any_word(r"credits?, haber, haben, avere")
LEDGER_ACCOUNT = _any_word(r"account, \w*konto, cuenta, compte, conto, cont, ledger, gl, nominal")
# A column with one of these words may change an amount that is worked out from a price.
CHANGES_THE_AMOUNT = _any_word(
    r"discount, disc, dto, descuento, rabatt, remise, sconto, reducere, shipping, freight, versand\w*, portes,"
    r"surcharge, recargo, adjustment, round ?off, rounding, withh\w+, retention, retencion, irpf, ritenuta, bollo,"
    r"preiseinheit, price (per|basis|base)",
)
IN_CENTS = _any_word(r"minor, cents?, pence, centimos, centimes")
NAME_OF_AN_ACCOUNT = (
    r"sales|purchases|revenue|rent|salaries|wages|bank|accounts (pay|receiv)able|cost of (goods sold|sales)"
)

DUE = _any_word(
    r"due, vto, venc\w*, scad\w*, \w*fa?e?llig\w*, echeance\w*, deadline, maturity, limite, termin, verval\w*,"
    r"splatn\w*, hatarid\w*, for?fall\w*, erapaiva",
)
# A date with one of these words is neither the issue date nor the due date.
OTHER_DATE = _any_word(
    r"paid, pay, payment, pag\w+, \w*zahlung\w*, cobro, updat\w+, modified, ship\w*, deliver\w*, liefer\w+, birth,"
    r"approv\w+, export\w*, start, end, period, expected, planned, cleared, last, login, sync\w*",
)

STATUS = r"stat|estado|stare|etat|zustand"
# A header with only these words gives the document's own status. With another, it may be a dispute's or an e-mail's.
OWN_STATUS_WORD = (
    r"(doc|document|beleg|rechnungs|freigabe|genehmigungs|buchungs)?(stat|estado|stare|etat|zustand)\w*"
    r"|approval|aprobacion|approbation|approvazione|aprobare|validation|workflow|posting|current|record|transaction"
    r"|doc|document\w*|invoice|bill|factur\w+|fattura|credit|note|[0-9]+"
)
# A status, type or currency with one of these words in its header may be that of a payment or a delivery.
OF_SOMETHING_ELSE = (
    r"\b(pay\w*|order|deliver\w*|ship\w*|source|origin|ref\w*|against|related|from|based|bank|zahl\w*|pag\w*)\b"
)
# Its values may read like types of document, as the account `Sales` and the category `Returns` do.
BOOKKEEPING_CATEGORY = _any_word(
    r"account, \w*konto, cuenta, compte, conto, cont, ledger, gl, nominal, [ck]ategor\w+, class, department,"
    r"group, terms, method, unit, uom, einheit, unidad",
)
# These types are no invoices, and are not also ways to pay or categories of cost, as "Cheque" and "Delivery" are.
PLAIN_NON_INVOICE = r"payment|pago|plata|zahlung|paiement|pagamento|quote|quotation|estimate|(sales|purchase) order"
OF_A_PAYMENT = _any_word(
    r"ref, refer\w+, pay\w*, pag\w+, \w*zahl\w*, paiement, voucher, che(ck|que)",
)
