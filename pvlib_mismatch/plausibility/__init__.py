"""The one place where inputs are checked against each other, and results against real plants.

It imports no other layer: every check takes plain values and arrays.
"""
