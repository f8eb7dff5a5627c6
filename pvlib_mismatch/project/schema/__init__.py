"""The sections of a project file, version 1.

Each section declares its keys and builds its own object. Geometry is checked by those objects.
"""
