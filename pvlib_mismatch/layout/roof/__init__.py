"""Roofs, and the modules that fit on them."""
