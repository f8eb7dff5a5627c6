"""A module: its cells, diodes and size."""

from .module import Module as Module
