"""Policies playing episodes, against each other or against a learner."""
