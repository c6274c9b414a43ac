"""One file for each product whose records have a layout of their own. Every Product in them is discovered."""
