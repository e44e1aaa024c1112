#!/bin/sh
# Runs an experiment on a compose cluster of its own, and removes the cluster however it ends.
# Usage: experiment.sh PYTHON ARGUMENT..., where the arguments go to `ultrashard experiment`.
set -eu

python=$1
shift
project=ultrashard-experiment-$$
file=$(dirname "$0")/docker-compose.yml
start_timeout_s=120

if ! docker info >/dev/null 2>&1; then
    echo "error: no Docker engine answers; 'ultrashard experiment --store processes' needs none" >&2
    exit 1
fi

# A free port, so that a cluster that is already running is neither disturbed nor measured.
ULTRASHARD_PORT=$("$python" -c '
import socket
with socket.create_server(("127.0.0.1", 0)) as listener:
    print(listener.getsockname()[1])')
export ULTRASHARD_PORT
export ULTRASHARD_IMAGE="${ULTRASHARD_IMAGE:-ultrashard:experiment}"
# Each of Docker's probes starts a Python process, which would show in the latencies.
export ULTRASHARD_HEALTH_INTERVAL=24h
master=grpc://127.0.0.1:$ULTRASHARD_PORT

compose() {
    if docker compose version >/dev/null 2>&1; then
        docker compose --project-name "$project" --file "$file" "$@"
    else
        docker-compose --project-name "$project" --file "$file" "$@"
    fi
}

trap 'compose down --volumes --timeout 1' EXIT
trap 'exit 129' HUP
trap 'exit 130' INT
trap 'exit 143' TERM
compose up --detach --build

deadline=$(($(date +%s) + start_timeout_s))
until "$python" -m ultrashard health "$master" 2>/dev/null; do
    if [ "$(date +%s)" -ge "$deadline" ]; then
        compose logs --tail 50 >&2
        echo "error: the cluster did not start within $start_timeout_s s" >&2
        exit 1
    fi
    sleep 1
done

"$python" -m ultrashard experiment --store "$master" "$@"
