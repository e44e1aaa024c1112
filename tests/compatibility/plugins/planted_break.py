"""A pytest plugin under which a call keeps its signature, but no longer does what it did."""

import ultrashard

ultrashard.Graph.remove_vertex = lambda graph, key: None
