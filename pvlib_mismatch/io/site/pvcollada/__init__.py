"""Layouts in PVCollada 1 and 2.

``document`` parses plain COLLADA, ``racks`` turns a rack's mesh into a table, and ``read`` sorts
the scene into racks, ground and obstacles, and reads the circuit.
"""

from .read import read_pvcollada
