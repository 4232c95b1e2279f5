"""The circular scan statistics, in space and over time."""
