"""The simulations and pages of ``pvlib-mismatch demo``."""
