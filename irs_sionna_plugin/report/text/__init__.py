"""What is said about a plan."""
