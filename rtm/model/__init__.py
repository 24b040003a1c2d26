"""The labelled model, which every feature translates into.

A model has tables whose cells may move, and statements about sums of those cells. A statement's
terms pick cells by their labels. `classification` says what a label means, and `join` finds the
cells of each row. Nothing here knows which command or option made a statement.
"""
