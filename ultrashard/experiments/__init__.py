"""Measures the store on real and generated graphs."""
