"""Implements `cca audit`, which recomputes the stored tables from the archived input files and checks their digests."""
