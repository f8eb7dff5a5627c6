"""All that knows numba's insides. Importing any file here loads numba, so import it late."""
