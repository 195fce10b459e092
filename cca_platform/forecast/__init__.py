"""Forecasts relief: how much of what a buyer owes a supplier will be offset against other debts.

The package reads and writes nothing itself. Data frames are passed in and returned.

A *relation* is a buyer and a supplier that trade. A *window* is the week, month, quarter, semester or year that is
forecast, and its *origin* is the day before it starts. Its *history* is the months of invoices up to the origin, and
its *follow-up* is the time after its end during which relief on its invoices still counts. A relation that trades in
the window is *persistent* if it also traded in the history, and *new* if it did not.
"""
