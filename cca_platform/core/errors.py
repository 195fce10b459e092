"""Defines the exceptions whose messages are written for the user."""


class CcaError(Exception):
    """Reports a problem that the user can act on. The message names the cause, so no traceback is needed."""

    def lines(self) -> list[str]:
        """Return the error message as a list of lines to print.

        The message is not split at line breaks, because those may come from quoted user input and must not start a new
        line of output.
        """
        return [str(self)]


class InputError(CcaError, ValueError):
    """Reports that a file, data frame, setting or argument is invalid."""


class RefusalError(InputError):
    """Reports invalid input with a message of several lines, such as one that quotes settings or lists files."""

    def __init__(self, *lines: str) -> None:
        super().__init__("\n".join(lines))
        self._lines = list(lines)

    def lines(self) -> list[str]:
        return self._lines


class StoreError(CcaError):
    """Reports that the database (the store) cannot be opened, read or written."""


class NoLedgerError(StoreError):
    """Reports that no invoices have been loaded yet, and tells the user how to load some."""

    def __init__(self, home: object = "This home") -> None:
        super().__init__(f"{home} holds no ledger yet. Load one with `cca run FILE`, or try `cca demo`.")
