"""The type of what a user wrote, before the schema has checked it."""

from typing import Any

#: A value of a problem as it came from TOML, a workbook or Python. It is meant to be a number, a text, a list or a
#: table of keys, but it may be anything. Code that tests a value's type before it uses the value takes `object`.
RawValue = Any
#: A table of keys with such values, such as the keys of one variable.
RawKeys = dict[str, RawValue]
