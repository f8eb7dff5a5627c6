"""PVsyst's module (.PAN), inverter (.OND) and hourly result files."""

from .export import LIGHT, Export, has_results, read_export
from .ond import read_ond
from .pan import read_pan
