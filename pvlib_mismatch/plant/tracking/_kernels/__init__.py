"""Compiled code. Importing any of it loads numba, so import it late."""
