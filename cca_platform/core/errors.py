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


class DamagedStoreError(StoreError):
    """Reports that the database file is damaged or lost, and tells the user how to get a working home again."""

    def __init__(self, file: str, cause: str, state: str = "damaged") -> None:
        super().__init__(file, cause, state)
        self._lines = [
            f"{file} is {state}, and cca cannot repair it ({cause})",
            "Restore the whole home from a backup, check it with `cca audit`, and load the files that came since.",
            "Without a backup, copy cca.toml, aliases.csv and rates.csv to a new folder, and load your files with"
            " `cca run FILE --home NEW_FOLDER`, in their first order and with the same flags. The damaged home's folder"
            " sources/ has a copy of each, including those that you retracted.",
        ]

    def __str__(self) -> str:
        return "\n".join(self._lines)

    def lines(self) -> list[str]:
        return self._lines


class NoLedgerError(StoreError):
    """Reports that no invoices have been loaded yet, and tells the user how to load some."""

    def __init__(self, home: object = "This home") -> None:
        super().__init__(f"{home} holds no ledger yet. Load one with `cca run FILE`, or try `cca demo`.")
