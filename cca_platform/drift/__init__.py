"""Monthly drift signals and weekly exceptions. Frames in, frames out."""
