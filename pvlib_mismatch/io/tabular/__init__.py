"""Tables in CSV and xlsx files as people save them: the base of every table reader.

A reader calls `read_table` with a test that recognises its header, picks columns with `Sheet.find`,
drops the footer, and converts cells with `Sheet.numbers`, `Sheet.texts` and `read_times`. Columns
are known by their position, and rows by their number in the file. The sheet remembers what was
read, and the reader ends with `Sheet.report_unused`, which names the rest.
"""

from .sheet import key
from .times import TO_MIDDLE
from .write import append_series, write_csv
