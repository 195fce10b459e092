"""Errors whose message is written for the user."""


class CcaError(Exception):
    """Something that the user can act on. The message names the cause; no traceback is needed."""


class InputError(CcaError, ValueError):
    """A file, frame, setting or argument that is refused."""


class StoreError(CcaError):
    """The store cannot be opened, read or written."""


class NoLedgerError(StoreError):
    def __init__(self, home: object = "This home") -> None:
        super().__init__(f"{home} holds no ledger yet. Load one with `cca run FILE`, or try `cca demo`.")
