"""Tables in CSV and xlsx files: the base of every table reader."""

from .series import append_series
from .sheet import key, write_csv
from .times import TO_MIDDLE
