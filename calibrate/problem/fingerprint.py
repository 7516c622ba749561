"""A digest by which two problems, or two parts of problems, are known to be the same."""

import json
from hashlib import sha256

from calibrate.problem.table import Table


def _as_json(item: object) -> object:
    """Stand for what JSON cannot hold: a table by the content of its columns, and anything else by its `repr`."""
    if not isinstance(item, Table):
        return repr(item)
    content = {}
    for name, column in item.columns.items():
        labels = False if column.text is None else list(column.text)
        content[name] = [sha256(column.numbers.tobytes()).hexdigest(), labels]
    return content


def fingerprint(value: object) -> str:
    """Return a digest of a document or a part of one. Its tables count, and so does the order of its keys."""
    return sha256(json.dumps(value, default=_as_json).encode()).hexdigest()
