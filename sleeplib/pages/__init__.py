"""The night and cohort pages."""
