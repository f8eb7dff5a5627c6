"""Refitting the Sunveon method to the circuit solver's curves."""
