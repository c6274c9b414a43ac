"""Describes the shape of a command, whatever its words. No shape is bad by itself: the site shows how rare each is."""

from enum import Enum

import numpy as np
import pandas as pd

from decades.model.arrays import Flags


class Shape(Enum):
    """Each value finds the shape in a command's arguments. The order is part of the stored format."""

    ENCODED = r"base64\("
    URL = "://"
    ADDRESS = r"\d\.\d{1,3}\.\d{1,3}\.\d"
    SHARE = r"(?:^|[ =:])\\\\\w"
    PIPE = r"\|"
    CHAIN = "[&;] "
    REDIRECTION = ">"
    CODE = r"\$[\w({]|[a-z]\(|::"
    OPEN_FOLDER = r"[\\/%:](?:temp|tmp|shm|public|programdata)[\\/%]"
    LONG = ".{250}"


def of_commands(arguments: "pd.Index[str]") -> Flags:
    """Return a row for each command, and a column for each shape."""
    return np.column_stack([np.asarray(arguments.str.contains(shape.value), bool) for shape in Shape])
