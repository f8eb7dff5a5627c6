"""The cell-level circuit: cells, bypass diodes, strings and parallel strings."""
