"""Lists the profiles of tables, and finds the one for a header. DATEV is known by its first line instead."""

from collections.abc import Sequence

from cca_platform.core.errors import InputError
from cca_platform.core.text import one_of
from cca_platform.intake.lexicon.words import key
from cca_platform.intake.profiles import erpnext, odoo, quickbooks, sage, sap, xero, zoho
from cca_platform.intake.profiles.profile import Profile

# The first profile whose signature fits is used.
PROFILES = (
    zoho.CUSTOMER_PAYMENTS,
    zoho.VENDOR_PAYMENTS,
    zoho.CREDIT_NOTES,
    zoho.VENDOR_CREDITS,
    zoho.BILLS,
    zoho.INVOICES,
    quickbooks.OPEN_BALANCES,
    quickbooks.REPORTS,
    xero.INVOICES,
    odoo.INVOICES,
    erpnext.INVOICES,
    sage.AUDIT_TRAIL,
    sap.LINE_ITEMS,
)
# Odoo translates its headers and lets users choose them, but no other system writes cells like its own. So its
# patterns apply to every table without a profile.
NO_PROFILE = Profile("none", patterns=odoo.PATTERNS)


def profile_for(labels: Sequence[str | None], setting: str | None) -> Profile:
    """Return the profile that the setting `profile` names, or else the one whose signature fits the header."""
    if setting is not None:
        known = {key(profile.name): profile for profile in (*PROFILES, NO_PROFILE)}
        if key(setting) not in known:
            names = one_of([repr(profile.name) for profile in known.values()])
            raise InputError(f"the setting profile is {setting!r}, but must be {names}")
        return known[key(setting)]
    keys = {key(label) for label in labels if label}
    fitting = (profile for profile in PROFILES if any(signature.fits(keys) for signature in profile.signatures))
    return next(fitting, NO_PROFILE)
