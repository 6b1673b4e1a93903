"""The quiz: can a person tell simulated animals from real ones?"""
