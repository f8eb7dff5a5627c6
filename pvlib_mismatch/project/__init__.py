"""A study from a project file."""
