"""Models that forecast relief. Frames in, frames out."""
