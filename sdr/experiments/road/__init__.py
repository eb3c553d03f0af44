"""A drive: one sender and many moving receivers."""
