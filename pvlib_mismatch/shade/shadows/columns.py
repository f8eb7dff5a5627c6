"""Names for the columns of the arrays that hold shadows."""

THIN = 1e-8  # [m] anything thinner is rounding
# A shaded trapezoid's columns: its ends in u, and the v of its lower and upper edge at each end.
U0, U1, LOW0, LOW1, HIGH0, HIGH1 = range(6)
