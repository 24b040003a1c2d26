"""Labelled tables, their labels and periods, and the lookups and trees that group those."""
