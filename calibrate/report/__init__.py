"""What a job found, as JSON, pandas frames, a workbook and plots."""
