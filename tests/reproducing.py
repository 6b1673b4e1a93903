"""Running one experiment on a paper's claims."""

from swarm_train.reproduction.experiment import Claim


def verdicts(experiment, conditions):
    return {one.claim: one.verdict for one in experiment(conditions) if isinstance(one, Claim)}
