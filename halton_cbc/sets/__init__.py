"""Point sets: from a request to a rule."""
