"""What the experiments share: run folders, workers, statistics, tables, plots and pages."""
