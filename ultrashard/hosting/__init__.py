"""Puts a master and its nodes together: in this process, as servers, or as local processes."""
