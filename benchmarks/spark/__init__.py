"""`clean` and Spark beside `replay`, for docs/python.md. Spark needs Java."""
