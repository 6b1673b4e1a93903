"""What each model's sources report, as experiments: a module of its name with `EXPERIMENTS`."""
