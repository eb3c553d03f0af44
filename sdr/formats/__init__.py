"""IQ files, frames and packet captures."""
