"""Labelled tables: from the columns of a file or frame to a table matched with its margins, always by label."""
