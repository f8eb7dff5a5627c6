"""The mismatch of a running array, from a log of its modules' voltages, after Rossa et al.

``study`` drives the analysis: ``screen`` picks the usable instants, ``corrections`` removes the
effects of temperature and meter gain, and ``statistics`` turns the voltages into losses.
"""

from .statistics import TREND_MONTHS, Relation, fit_relation, years_since_first
from .study import VoltageStudy, voltage_study
