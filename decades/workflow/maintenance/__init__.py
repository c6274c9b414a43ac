"""An operator's corrections: forgetting files, relearning and rolling back."""
