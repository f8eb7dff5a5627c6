"""Searches for a design that loses less to mismatch."""
