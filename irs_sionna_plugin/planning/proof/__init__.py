"""A lower bound on the cost, by branch and cut."""
