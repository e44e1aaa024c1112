"""The nine graph models: ways to lay a graph out in the keys of an SPU.

>>> graph = Model2()
>>> for vertex in (1, 2, 3):
...     graph.add_vertex(vertex)
>>> graph.add_edge(1, 2, weight=7)
>>> graph.add_edge(1, 3, weight=4)
>>> graph.lightest_edge(1)
Arc(source=1, target=3, weight=4, id=0)
"""

from ultrashard.spu_emulator.models.adjacency import Arc
from ultrashard.spu_emulator.models.attributed_ultragraph import Model8
from ultrashard.spu_emulator.models.hypergraphs import Model5, Model6
from ultrashard.spu_emulator.models.many_graphs import Model9
from ultrashard.spu_emulator.models.multigraphs import Model3, Model4
from ultrashard.spu_emulator.models.scalar_ultragraph import Model7
from ultrashard.spu_emulator.models.simple_graphs import Model1, Model2

__all__ = [
    "Arc",
    "Model1",
    "Model2",
    "Model3",
    "Model4",
    "Model5",
    "Model6",
    "Model7",
    "Model8",
    "Model9",
]
