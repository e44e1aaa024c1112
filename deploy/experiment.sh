#!/bin/sh
# Runs an experiment on a compose cluster of its own, and removes the cluster however it ends.
# Usage: experiment.sh PYTHON ARGUMENT..., where the arguments go to `ultrashard experiment`.
set -eu

python=$1
shift
project=ultrashard-experiment-$$
file=$(dirname "$0")/docker-compose.yml
nodes_file=$(dirname "$0")/experiment.yml
start_timeout_s=120

if ! docker info >/dev/null 2>&1; then
    echo "error: no Docker engine answers; 'ultrashard experiment --store processes' needs none" >&2
    exit 1
fi

# Free ports, so that a cluster that is already running is neither disturbed nor measured.
ports=$("$python" -c '
import socket
listeners = [socket.create_server(("127.0.0.1", 0)) for _ in range(7)]
print(*(listener.getsockname()[1] for listener in listeners))')
read -r ULTRASHARD_PORT ULTRASHARD_DASHBOARD_PORT ULTRASHARD_BOLT_PORT \
    READ_PORT_0 READ_PORT_1 READ_PORT_2 READ_PORT_3 <<END
$ports
END
export ULTRASHARD_PORT ULTRASHARD_DASHBOARD_PORT ULTRASHARD_BOLT_PORT
export READ_PORT_0 READ_PORT_1 READ_PORT_2 READ_PORT_3
export ULTRASHARD_IMAGE="${ULTRASHARD_IMAGE:-ultrashard:experiment}"
# Each of Docker's probes starts a Python process, which would show in the latencies.
export ULTRASHARD_HEALTH_INTERVAL=24h
master=grpcs://127.0.0.1:$ULTRASHARD_PORT

compose() {
    if docker compose version >/dev/null 2>&1; then
        docker compose --project-name "$project" --file "$file" --file "$nodes_file" "$@"
    else
        docker-compose --project-name "$project" --file "$file" --file "$nodes_file" "$@"
    fi
}

ULTRASHARD_SECRETS=$(mktemp -d)
export ULTRASHARD_SECRETS
export ULTRASHARD_TOKEN_FILE="$ULTRASHARD_SECRETS/token"
export ULTRASHARD_TLS_CA="$ULTRASHARD_SECRETS/ca.pem"

trap 'compose down --volumes --timeout 1 || true; rm -rf "$ULTRASHARD_SECRETS"' EXIT
trap 'exit 129' HUP
trap 'exit 130' INT
trap 'exit 143' TERM
sh "$(dirname "$0")/secrets.sh" "$ULTRASHARD_SECRETS" >/dev/null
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
