"""From a model to the engine's constraints, in the quickest form that its statements allow.

The forms are recognised by what a statement is, and never by the options or by what made it.
"""
