"""Runs a plan, on batches of columns."""
