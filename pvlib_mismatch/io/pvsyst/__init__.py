"""PVsyst's module and inverter files."""
