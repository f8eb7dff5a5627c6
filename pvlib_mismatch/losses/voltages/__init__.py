"""The mismatch of a running array, from a log of its modules' voltages, after Rossa et al."""

from .relation import Relation, fit_relation
from .statistics import TREND_MONTHS, years_since_first
from .study import VoltageStudy, voltage_study
