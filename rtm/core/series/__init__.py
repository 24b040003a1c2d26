"""Least squares that keeps the movement of time series.

Only the objective is new: its constraints, diagnosis and rounding are those of any table. All but
`movement` import scipy.
"""
