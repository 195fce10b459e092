"""Finds a grid's header, and decides once which column holds each field."""
