"""Work on IQ files: decoding, encoding and transmitter quality."""
