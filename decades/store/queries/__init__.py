"""Queries for pages, searches, sentences and reports."""
