"""A good deployment soon, by annealing."""
