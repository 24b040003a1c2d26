"""Totals and subtotals among a file's records: finding them, and telling them from luck.

Along one dimension, a *place* is a combination of the other dimensions' labels. A category is an
*aggregate* if, in every place, its figure is the sum of those of its *parts*.
"""
