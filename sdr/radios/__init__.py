"""The radios that the burst loop can drive."""
