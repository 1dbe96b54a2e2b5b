"""`clean` and Spark beside `replay`. Spark needs Java."""
