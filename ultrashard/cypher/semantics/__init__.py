"""Checks that a tree means something."""
