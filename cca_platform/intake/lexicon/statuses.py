"""Lists the words for a document's status, and looks up what they mean."""

import re

from cca_platform.intake.lexicon.words import plain

CANCELLED = (
    r"\b(cancell?ed|cancel|void(ed)?|draft|deleted|reversed|(anulad|cancelad)[oa]s?|borrador|anulat[ae]?|ciorna|schita"
    r"|stornat[aeo]?|storno|storniert|entwurf|annulliert|ungultig|geloscht|abgebrochen|annulee?s?|brouillon"
    r"|annullat[aeio]|cancellat[aeio]|bozza|drafts|rejected|rechazad[oa]s?|respins[ae]?|abgelehnt|(rejet|refus)ee?s?"
    r"|(rifiutat|scartat)[aeio]|revertid[oa]s?|extournee?s?|inversat[ae]?|annullierte|stornierte)\b"
)
# "Not cancelled", "cancellation requested" and "payment cancelled" leave the invoice standing.
STILL_STANDING = r"\b(not?|non|nicht|nu|part\w*|teil\w*|request\w*|pending|payment|pago|zahlung|paiement|pagamento)\b"
# Like a draft, a document with one of these statuses is not in the books yet.
NOT_YET_APPROVED = (
    r"(awaiting|pending|waiting( for)?|needs?|requires?|submitted for|sent for|for|in|under|to)( \w+)? approv(al|e)"
    r"|approval (pending|required)|(un|not |not yet |to be )approved"
    r"|pendiente (de )?(aprobacion|aprobar)|por aprobar|(in asteptarea?|in curs de|spre) aprobar(e|ii)"
    r"|(wartet auf|zur|warten auf) (freigabe|genehmigung)|(freigabe|genehmigung) (ausstehend|offen)"
    r"|nicht (freigegeben|genehmigt)|en attente d (approbation|validation)|en attente de validation"
    r"|a (approuver|valider)|in attesa di approvazione|da approvare"
)
# These say that money is still owed, so a payment date beside them is only planned, or is that of a part payment.
UNPAID = (
    r"un ?paid|not (yet )?paid|open|overdue|past due|due|outstanding|pending|scheduled|planned|on hold"
    r"|(payment )?(failed|declined|bounced)|programad[oa]|programmat[oa]|programmee?|planifiee?|programat[ae]?"
    r"|(awaiting|pending) payment|payment (pending|scheduled|due)|to (be paid|pay)|part(ial|ially|ly)?( paid)?"
    r"|offen|unbezahlt|nicht bezahlt|(uber)?fallig|teilbezahlt|teilweise bezahlt|geplant"
    r"|pendiente( de (pago|cobro))?|impagad[oa]|no pagad[oa]|sin pagar|vencid[oa]|abiert[oa]|por (pagar|cobrar)"
    r"|ne(platit|achitat|incasat)a?|restanta?|deschisa?|impayee?|non (paye|regle)e?|a (payer|regler)|en retard|ouverte?"
    r"|non pagat[oa]|da (pagare|incassare|saldare)|scadut[oa]|apert[oa]|insolut[oa]"
)
PAID = r"(fully )?paid( in full)?|settled|closed|bezahlt|(pagad|cobrad|pagat)[oa]|(platit|achitat)a?|(paye|regle)e?"
# Where invoices are "posted", a payment status of "reversed" says that a credit note has cancelled the invoice.
POSTED = r"posted|publicad[oa]|gebucht|comptabilisee?|(registrat|confermat)[oa]|postata?"
OTHER_STATUSES = (
    r"posted|paid|sent|approved|authori[sz]ed|submitted|active|closed|issued|booked|valid|accepted|confirmed|ok|final"
    r"|settled|awaiting \w+|gebucht|bezahlt|aktiv|(pagad|emitid|contabilizad|cobrad|publicad)[oa]|vigente"
    r"|(platit|achitat)a?|emisa?|(paye|valide|comptabilise)e?|emise|(pagat|emess|registrat|confermat)[oa]"
)


def is_cancelled(status: str) -> bool:
    """Return whether a document with this status is no debt: it is cancelled, rejected, a draft or not yet approved."""
    bare = plain(status)
    if re.fullmatch(NOT_YET_APPROVED, bare):
        return True
    return bool(re.search(CANCELLED, bare)) and not re.search(STILL_STANDING, bare)


def is_unpaid(status: str) -> bool:
    """Return whether the status says that some of the invoice is still to be paid."""
    return bool(re.fullmatch(UNPAID, plain(status)))


def is_paid(status: str) -> bool:
    """Return whether the status says that nothing of the invoice is left to pay."""
    return bool(re.fullmatch(PAID, plain(status)))


def is_a_status(text: str) -> bool:
    """Return whether the text is a usual status and nothing else."""
    return bool(re.fullmatch(f"{OTHER_STATUSES}|{UNPAID}|{CANCELLED}|{NOT_YET_APPROVED}", plain(text)))
