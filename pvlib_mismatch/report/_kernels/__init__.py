"""Compiled kernels. Importing one loads numba, so import it late."""
