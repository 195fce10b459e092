"""Models that forecast relief, and the ranking of suppliers. Frames in, frames out."""
