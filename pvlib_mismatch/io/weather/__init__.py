"""Weather files.

`read_weather` takes a file through these steps: ``formats`` picks a reader from ``vendors`` or
``tables``, which returns a `Source`; ``values`` cleans the numbers; ``time_axis`` puts them on
regular steps; and ``clock`` compares them with the sun.
"""

from .formats import HEAD, detect
from .read import Weather, read_weather
from .source import MAX_BYTES, SNOW_NOT_READ, TYPICAL_YEAR
