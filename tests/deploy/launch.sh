#!/bin/sh
# Starts a master or a node of the rig, as the files in /switches say.
while [ -e /switches/hold ]; do sleep 0.1; done
[ -e /switches/endless-lease ] && [ ! -e /switches/format-1 ] && exec python -c '
from ultrashard.cli import main
from ultrashard.storage_node.lease import Lease
assert Lease.check
Lease.check = lambda lease: None
raise SystemExit(main())' "$@"
[ -e /switches/format-1 ] || exec ultrashard "$@"

for argument; do
    shift
    case $argument in
    --advertise=* | --read-port=* | --bolt-port=* | --metrics-port=*) ;; # newer than that release
    *) set -- "$@" "$argument" ;;
    esac
done
PYTHONPATH=/switches/release NUMBA_DISABLE_JIT=1 exec python -m ultrashard "$@"
