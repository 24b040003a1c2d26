"""From what was read to the model, with a file for each feature."""
