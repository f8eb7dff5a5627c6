"""Readers for the files a project already has."""
