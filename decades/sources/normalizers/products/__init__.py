"""One file for each product whose records have a layout of their own. Each is found by itself."""
