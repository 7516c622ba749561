"""From a problem to its factors. Begin with `stages.py`, which is the whole algorithm.

The free factors are a vector x. A trial of x gives each design a size, the size gives it a β, and the βs give the
objective. The problem's own reliability method, "the method", is too slow for a solver, so solvers work on a
`BetaApproximation`. That only proposes: the β and the objective of the factors that are reported come from the
method. Only the profiles and the other optima, which describe the objective's shape, are read from the approximation.

A *problem* is one problem file, and robust factors serve several. A *design* is a row of a problem's population.
A *system* is a limit state, or several in series, with a β and a target of its own. A design's β is that of the system
that is furthest below its target.

| Where | What |
|---|---|
| `stages.py`, `search/`, `rounding/` | the six stages, and the state that they pass on |
| `grouping/` | which labels share a value; each grouping is a calibration for those stages |
| `settings.py` | every budget and tolerance of theirs |
| `calibration.py` | what stays the same throughout: the problems, the free factors and the Pyomo model |
| `designs.py`, `approximate_designs.py`, `objective.py` | from x to the objective: by the method, and approximately |
| `nlp/` | the Pyomo model, and IPOPT and SciPy's solvers on it |
| `jobs.py`, `profiles.py` | the jobs `assess` and `run`, and the range of each factor |
"""
