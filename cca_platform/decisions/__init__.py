"""Estimates how much more debt would be offset if a buyer placed an order, and tests those estimates afterwards.

An order's *added relief* is the debt that the `joint` clearing policy offsets in the whole network with the order, less
what it offsets without it. A *simulation* measures this by clearing a period both ways. An estimate simulates the order
in the past of the *origin*, the last day whose data it may use. The back-test simulates it in the following quarter.
"""
