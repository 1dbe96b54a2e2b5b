"""`clean` and Spark beside `replay`, for docs/python.md. All but `speed frames` need Java."""
