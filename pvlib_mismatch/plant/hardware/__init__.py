"""What a plant is built of: its wiring, its types of module and its inverters."""
