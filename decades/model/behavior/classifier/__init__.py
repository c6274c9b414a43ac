"""The classifier that tells a takeover from a habit, and the synthetic attacks that train it."""
