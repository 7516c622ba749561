"""Which labels of a factor share a value. Begin with `search.py`."""
