"""From the bytes of users' files to a ledger, with every row accounted for."""
