"""Fitting that takes a moment."""

from swarm_train.tracks.fitting import classifier, cloning, rehearsal, search


def spare_effort(patch):
    patch.setattr(search, "_GENERATIONS", 8)
    patch.setitem(search._SEARCHES, "couzin", 1)
    patch.setattr(search, "_POSITIONS", 3000)
    patch.setattr(rehearsal, "_ROUNDS", 4)
    patch.setattr(rehearsal, "_ANIMALS", 40)
    patch.setattr(cloning, "_MOST_UPDATES", 300)
    patch.setattr(classifier, "_TREES", 20)
    patch.setattr(classifier, "_FEW_TREES", 4)
