"""The example problems, which `calibrate new` copies."""
