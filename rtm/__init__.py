"""Reconcile tables with their margins."""

__version__ = "0.1.0"
