"""The report of a project's study. page.py puts together the parts that the other files make."""
