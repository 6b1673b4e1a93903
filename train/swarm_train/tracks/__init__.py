"""Real animals: read their tracks, fit models to them, and take the quiz."""
