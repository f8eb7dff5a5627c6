"""The angles to which a plant's trackers turn: by a rule, by a log, or for the most power."""
