"""What must hold of either compose cluster, for reads to reach its nodes."""

from tests.deploy.compose import wait_until

# Reads until every node has coordinated some, by the node's own metrics.
_CLIENT = """
import os, re, ssl, sys, time, urllib.request
import ultrashard

target, *nodes = sys.argv[1:]
token = open("/run/secrets/read-token").read().strip()
context = ssl.create_default_context(cafile=os.environ["ULTRASHARD_TLS_CA"])

def reads(node):
    headers = {"Authorization": f"Bearer {token}"}
    request = urllib.request.Request(f"https://{node}:7481/metrics", headers=headers)
    with urllib.request.urlopen(request, context=context) as page:
        return float(re.search(r"^ultrashard_reads_total (.*)", page.read().decode(), re.M)[1])

before, deadline = {node: reads(node) for node in nodes}, time.monotonic() + 120
with ultrashard.connect(target, token=token) as database:
    ring = database.graph("ring", create=False)
    while not all(reads(node) > count for node, count in before.items()):
        assert time.monotonic() < deadline, "some node has coordinated no read"
        for key in range(41):
            assert list(ring.neighbors(key)) == [(key + 1) % 41]
"""


def assert_only_clients_inside_read_from_nodes(cluster):
    layout = cluster.layout
    with cluster.connect() as outside:
        ring = outside.graph("ring", placement="hash")
        ring.add_edges([(key, (key + 1) % 41) for key in range(41)])
        outside._store.list_nodes()
        before = outside.status()
        for key in range(41):
            assert list(ring.neighbors(key)) == [(key + 1) % 41]
        assert outside.status().master_reads == before.master_reads + 41

        target = "grpcs://" + ",".join(f"{master}:7400" for master in layout.masters)
        cluster.python(layout.masters[0], _CLIENT, target, *layout.nodes)
        wait_until(lambda: all(node.reads for node in outside.status().nodes), "the nodes' reports")
        outside.drop_graph("ring")
