"""The steps around `reconcile` in Simpson and Tranmer's workflow: a better start, and a score against the truth."""
