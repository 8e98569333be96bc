"""The saved form, field by field, and its migrations."""
