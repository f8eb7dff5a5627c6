"""From the light on the strings to the inverters' output, exactly or by regression."""
