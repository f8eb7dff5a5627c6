"""The compiled circuit solver. Importing any file here loads numba, so import it late.

One time step passes through these files, all of which work on a `network.Network`:

    assembly, pooling   fill the network from the light on the cells, exactly or merged
    cells               the voltage of cells in series at a given current
    outline             polylines that follow each part's I-V curve
    operating           exact operating points, found from the outlines
    peak                the maximum of power, global or local

Two shortcuts skip the outlines, and fall back on them when they fail:

    single_peak         Newton's method on the whole circuit, while no bypass diode conducts
    tangents, scan      a search at eight voltages at a time, for merged circuits

`steps` is the loop over time behind `pvlib_mismatch.solve`. A plant has its own loop.
"""
