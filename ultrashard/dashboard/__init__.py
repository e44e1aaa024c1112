"""The read-only dashboard and the Prometheus metrics of a master."""
