"""The type in which a study passes its results around."""

from typing import Any

#: A JSON object. The results of a study's tasks have this form, because they travel between processes, are kept in
#: files, and become the study's own JSON. A task that failed gives {"error": message}.
Data = dict[str, Any]
