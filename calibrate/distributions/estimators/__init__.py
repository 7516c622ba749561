"""From values and their censoring to fitted distributions. `data`, `calibrate fit` and resampling all use these.

Every function works on many samples at once. SciPy has the same estimators for one sample at a time, and the tests
hold these against it, but its loop over a thousand stations takes most of a minute.
"""
