"""The read-only dashboard and the Prometheus metrics of a master."""

from ultrashard.dashboard.serving import Dashboard, serve_dashboard

__all__ = ["Dashboard", "serve_dashboard"]
