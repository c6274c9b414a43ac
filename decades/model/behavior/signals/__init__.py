"""The named parts of the default score. To add one, add a file here: ../signal.py says what it declares."""
