"""What each output has been told, and the messages that wait for it."""
