"""The standard error that the surrogates of a problem's models add to β. docs/models.md has the equations."""
