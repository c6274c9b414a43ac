"""A simulated enterprise, and attacks on it, written as LANL writes its logs."""
