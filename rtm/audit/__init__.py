"""The audit: each result, as it is about to be written, held against what the user gave.

The verifier proves that the engine solved the problem that it was handed. The audit asks whether
that was the user's problem, and whether the answer has come back to the right labels. So it knows
nothing of plans or of the engine, and finds what each figure sums in its own plain way.
"""
