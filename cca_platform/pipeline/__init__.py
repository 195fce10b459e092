"""Defines the assets (groups of result tables), finds those that are out of date, and computes them from their inputs.

This package does not import Dagster.
"""
