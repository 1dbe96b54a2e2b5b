"""Recorded files, as historians, loggers and spreadsheets save them.

    bytes ─▶ text or workbook ─▶ rows of cells ─▶ layout ─▶ records ─▶ time order ─▶ Recording

What is decided about a file goes into its `Account`. What cannot be decided is an error that names the option.
"""
