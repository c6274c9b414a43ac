"""The default detector: each entity's habits, a classifier over them, and further signals."""
