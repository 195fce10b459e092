"""Errors whose message is written for the user."""


class CcaError(Exception):
    """Something that the user can act on. The message names the cause; no traceback is needed."""

    def lines(self) -> list[str]:
        """A line break that came with a user's text is not one of the message's own."""
        return [str(self)]


class InputError(CcaError, ValueError):
    """A file, frame, setting or argument that is refused."""


class RefusalError(InputError):
    """A refusal of several lines, such as one that quotes settings or names several files."""

    def __init__(self, *lines: str) -> None:
        super().__init__("\n".join(lines))
        self._lines = list(lines)

    def lines(self) -> list[str]:
        return self._lines


class StoreError(CcaError):
    """The store cannot be opened, read or written."""


class NoLedgerError(StoreError):
    def __init__(self, home: object = "This home") -> None:
        super().__init__(f"{home} holds no ledger yet. Load one with `cca run FILE`, or try `cca demo`.")
