"""Turns a caller's arguments, rows and tables into what messages hold."""
