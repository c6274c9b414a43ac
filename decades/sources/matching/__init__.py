"""Matches each record against the rules, before its secrets are masked.

record_matcher.py is the way in. It asks the record's family for its views: its log sources, each with the record's
fields under Sigma's names. The families are windows.py, linux.py, products.py and mapped.py, one for each kind of
original. ways.py then writes how each rule matched, which is what is stored.
"""
