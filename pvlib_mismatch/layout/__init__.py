"""Ways to place modules. They make tables and strings, and read no files."""

from .layout import Layout
from .roof import Roof
