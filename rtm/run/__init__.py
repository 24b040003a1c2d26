"""The one pipeline: a plan gives chunks of areas, the engine solves each, and a tally puts words to what it found."""
