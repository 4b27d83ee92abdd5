"""Many solves of one Model: runs, sweeps and draws."""
