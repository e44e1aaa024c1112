"""The ways to plan that must all keep the caps."""

from functools import partial

from ultrashard.partitioning.kernighan_lin import refine
from ultrashard.partitioning.multilevel import repartition

PLANNERS = {
    "refine": refine,
    "fast": partial(repartition, preset="fast"),
    "default": partial(repartition, preset="default"),
}
