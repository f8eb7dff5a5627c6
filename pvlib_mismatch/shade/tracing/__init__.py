"""What the cells of a scene see of the sky and of every surface, by tracing rays."""
