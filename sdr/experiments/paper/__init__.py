"""The numerical section of the paper, in theory and through the waveform chain."""
