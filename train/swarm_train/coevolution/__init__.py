"""Training two teams against each other."""
