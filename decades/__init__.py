"""Rank each day's logons and process starts by how much they deserve an analyst's look."""

import sys

from decades.moved import OldPaths

sys.meta_path.append(OldPaths())
