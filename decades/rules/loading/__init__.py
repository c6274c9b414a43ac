"""Reads Sigma rules with pySigma, in a child process with limits, and keeps them as plain data."""
