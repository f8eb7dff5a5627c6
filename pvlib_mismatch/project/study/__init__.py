"""From a project's inputs to its results. run.py calls the other files in turn."""
