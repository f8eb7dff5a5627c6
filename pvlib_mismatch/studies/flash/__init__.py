"""What a list of flash tests says about mismatch, and about sorting the modules."""

from .results import FlashResults, analyse
from .study import FlashStudy
