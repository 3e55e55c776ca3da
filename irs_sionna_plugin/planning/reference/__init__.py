"""The paper's method and full enumeration."""
