"""The default detector. detector.py folds a day; scoring.py adds up its signals/; update.py learns from it."""
