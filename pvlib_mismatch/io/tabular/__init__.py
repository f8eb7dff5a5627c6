"""Tables in CSV and xlsx files: the base of every table reader."""
