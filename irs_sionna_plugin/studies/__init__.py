"""Many plans: sweeps, comparisons and the paper's experiments."""
