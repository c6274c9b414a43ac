"""A simulated enterprise and attacks on it, written in the layout of LANL's logs."""
