"""PVsyst module (PAN) files: ``wiring`` infers the cells' layout, and ``diode`` their curve."""

from .read import read_pan
