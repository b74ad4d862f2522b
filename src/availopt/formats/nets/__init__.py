"""Petri nets in the files of other tools."""
