"""One array of a chain in endless rows, from the chain's light to its power after each stage.

- `light` spreads the chain's irradiance over the cell rows of a table.
- `electrical` turns light on the cell rows into the strings' power.
- `methods` finds the mismatch of uneven light, by the circuit or by a closed form.
- `circuit` solves all strings on one MPPT, in rows that are alike or that scatter.
- `powers` puts these together. `RowShading` and `MismatchChain` start there.
- `assumptions` lists the defaults that the rows were left with.

A "cell row" is a line of cells along the table, counted across all its tiers. A "tier" is one line
of modules. Arrays have only the time steps with light, unless their description says otherwise.
"""
