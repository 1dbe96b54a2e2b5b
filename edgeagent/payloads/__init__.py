"""Payloads and files, in and out."""
