"""The `[models]` of a problem: functions that another program computes, and that a surrogate stands for."""
