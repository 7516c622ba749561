"""Where a problem stands in a workbook. Stored workbooks depend on all of this, so it may only be added to.

`SETTINGS` has a mark and a format version in its first row. Below its header, each row has a dotted key,
a line of help, and values from the column "value" on. What follows a key says how to read them:

    key             one value
    key[]           a list, which further rows with the same key continue
    key[][]         one list in a list of lists
    key[3].inner    a key of the third table in a list
    key{}           an empty table
    key[none]       an empty list
    key{sheet}      the name of a sheet that holds a table of rows
    key{elsewhere}  why the value could not be stored

Each of `GRIDS` has a row for each variable or factor, and a column for each key.
"""

from dataclasses import dataclass

VERSION = 1
#: The first row of the settings has one of the two marks, the label, and the version.
REPORT_MARK = "calibrate report"
PROBLEM_MARK = "calibrate problem"
VERSION_LABEL = "workbook format"
#: The names of the sheets: that of the settings, and that of each grid by the section that it holds.
SETTINGS = "Input"
GRIDS = {"variables": "Input variables", "factors": "Input factors"}
#: The first cell of the header of the settings, and of a grid.
KEY = "key"
NAME = "name"
#: The column of a setting's first value, counted from that of its key.
FIRST_VALUE = 2
#: How many values of a list are written side by side.
ACROSS = 8
#: In the grid, a factor with none of these is fixed unless it says otherwise.
FREEING = ("min", "max", "step", "by")


@dataclass(frozen=True)
class Elsewhere:
    """A value that its workbook does not hold, such as a Python function. `reason` is the whole fault."""

    reason: str
