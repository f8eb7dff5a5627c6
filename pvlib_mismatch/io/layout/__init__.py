"""A plant's tables and their surroundings."""
