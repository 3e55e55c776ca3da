"""What validation, steering and studies yield."""
