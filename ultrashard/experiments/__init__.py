"""Compares placement strategies on real and generated graphs. See docs/guides/experiments.md."""

from ultrashard.experiments.partition_files import export_partition, import_partition
from ultrashard.experiments.problem import Problem
from ultrashard.experiments.sweep import run_experiment

__all__ = ["Problem", "export_partition", "import_partition", "run_experiment"]
