"""The plan of a table of time series: a labelled plan with another objective.

Every margin that has time in it becomes rows, since it may list only some periods, overlap, or be
of means.
"""
