"""Changes to stored logs: corrections, renames and retention."""
