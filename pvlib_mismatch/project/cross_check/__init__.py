"""A study beside PVsyst's hourly results for the same plant."""
