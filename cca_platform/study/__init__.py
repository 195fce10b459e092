"""Frozen scores, outcomes and back-tests. Frames in, frames out."""
