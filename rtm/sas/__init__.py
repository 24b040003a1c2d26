"""Lütjohann's two SAS programmes of 1985, in exact arithmetic and without numpy."""
