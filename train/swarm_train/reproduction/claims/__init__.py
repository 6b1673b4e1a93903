"""What each model's sources report, in a module of its name.

Its `EXPERIMENTS` play scripted rules, and its `STUDIES` train.
"""
