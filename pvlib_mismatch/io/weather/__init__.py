"""Weather files."""

from .formats import HEAD, detect
from .read import Weather, read_weather
from .source import MAX_BYTES, TYPICAL_YEAR
