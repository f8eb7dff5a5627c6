"""Every loss stage, the table that holds them, and the losses that need no light model."""
