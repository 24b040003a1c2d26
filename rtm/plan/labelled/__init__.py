"""The plan for tables with labels, from files or frames."""
