"""The read-only dashboard of a master, and the Prometheus metrics of masters and nodes."""

from ultrashard.dashboard.serving import Dashboard, serve_dashboard

__all__ = ["Dashboard", "serve_dashboard"]
