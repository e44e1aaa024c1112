# Two masters, two shards of two replicas, and the journal in three NATS servers: any one container
# may fail. Run `make secrets` first. See docs/guides/deploy.md.

x-server: &server
  image: ${ULTRASHARD_IMAGE:-ultrashard:local}
  init: true
  restart: unless-stopped
  stop_grace_period: 60s # a server checkpoints as it stops
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # Docker passes a stopped service's name on to the machine's resolver, which may be slow to deny
  # it. Nothing listens here, so the look-up fails at once.
  dns: 127.0.0.1

x-health: &health
  # Each probe starts a Python process, so frequent ones would take a core from the servers.
  interval: ${ULTRASHARD_HEALTH_INTERVAL:-30s}
  timeout: 15s
  retries: 3
  start_period: 60s

x-node: &node
  <<: *server
  command:
    - node
    - --data=/data
    - --host=0.0.0.0
    - --port=7401
    - --read-port=7402 # clients are sent to it under the name in the master's --nodes
    - --bolt-port=7687 # likewise
    - --metrics-port=7481
    - --log-format=json
  secrets: [bus-secret, ca.pem, node.pem, node.key]
  environment:
    ULTRASHARD_BUS_SECRET_FILE: /run/secrets/bus-secret
    ULTRASHARD_TLS_CA: /run/secrets/ca.pem
    ULTRASHARD_TLS_CERT: /run/secrets/node.pem
    ULTRASHARD_TLS_KEY: /run/secrets/node.key
  healthcheck:
    <<: *health
    test: [CMD, ultrashard, health, "grpcs://127.0.0.1:7401", --token-file=/run/secrets/bus-secret]

x-journal: &journal
  <<: *server
  # NATS cannot read a token from a file. It parses a variable's value, hence the inner quotes.
  entrypoint:
    - sh
    - -c
    - >-
      JOURNAL_TOKEN="'$$(cat /run/secrets/journal-token)'"
      exec nats-server --config /etc/ultrashard/journal.conf --name "$$(cat /etc/hostname)"
  secrets: [journal-token, ca.pem, journal.pem, journal.key]
  environment:
    SSL_CERT_FILE: /run/secrets/ca.pem # for the probe
  healthcheck:
    <<: *health
    test:
      - CMD
      - python
      - -c
      - from urllib.request import urlopen; urlopen("https://127.0.0.1:8222/healthz")

x-master: &master
  <<: *server
  command:
    - master
    - --data=/data
    - --nodes=node-0a:7401,node-0b:7401,node-1a:7401,node-1b:7401
    - --replicas=2
    - --journal=tls://journal-0:4222,tls://journal-1:4222,tls://journal-2:4222
    - --host=0.0.0.0
    - --port=7400
    - --bolt-port=7687
    - --dashboard-port=7480
    - --log-format=json
  secrets: [token, read-token, bus-secret, journal-token, ca.pem, master.pem, master.key]
  environment: &master-environment
    ULTRASHARD_TOKEN_FILE: /run/secrets/token
    ULTRASHARD_READ_TOKEN_FILE: /run/secrets/read-token
    ULTRASHARD_BUS_SECRET_FILE: /run/secrets/bus-secret
    ULTRASHARD_JOURNAL_TOKEN_FILE: /run/secrets/journal-token
    ULTRASHARD_TLS_CA: /run/secrets/ca.pem
    ULTRASHARD_TLS_CERT: /run/secrets/master.pem
    ULTRASHARD_TLS_KEY: /run/secrets/master.key
  # A master waits for the others by itself. This makes it stop before they do.
  depends_on: [node-0a, node-0b, node-1a, node-1b, journal-0, journal-1, journal-2]
  healthcheck:
    <<: *health
    test: [CMD, ultrashard, health, "grpcs://127.0.0.1:7400"]

services:
  # The first service builds the image for all. docker-compose 1.29 looks for images in starting
  # order, so with the build on a master it would try to pull the nodes' image.
  node-0a:
    <<: *node
    build:
      context: ..
      dockerfile: deploy/Dockerfile
      args: [BASE_IMAGE] # from the environment, or else the Dockerfile's default
    volumes: ["node-0a:/data"]

  node-0b:
    <<: *node
    volumes: ["node-0b:/data"]

  node-1a:
    <<: *node
    volumes: ["node-1a:/data"]

  node-1b:
    <<: *node
    volumes: ["node-1b:/data"]

  journal-0:
    <<: *journal
    hostname: journal-0
    volumes: ["journal-0:/data"]

  journal-1:
    <<: *journal
    hostname: journal-1
    volumes: ["journal-1:/data"]

  journal-2:
    <<: *journal
    hostname: journal-2
    volumes: ["journal-2:/data"]

  # A driver is told the published ports if it dialled loopback, and otherwise the services' names.
  master-0:
    <<: *master
    environment:
      <<: *master-environment
      ULTRASHARD_BOLT_ADVERTISE: "master-0,127.0.0.1:${ULTRASHARD_BOLT_PORT:-7687}"
    ports:
      - "127.0.0.1:${ULTRASHARD_PORT:-7400}:7400"
      - "127.0.0.1:${ULTRASHARD_BOLT_PORT:-7687}:7687"
      - "127.0.0.1:${ULTRASHARD_DASHBOARD_PORT:-7480}:7480"
    volumes: ["master-0:/data"]

  master-1:
    <<: *master
    environment:
      <<: *master-environment
      ULTRASHARD_BOLT_ADVERTISE: "master-1,127.0.0.1:${ULTRASHARD_SECOND_BOLT_PORT:-7697}"
    ports:
      - "127.0.0.1:${ULTRASHARD_SECOND_PORT:-7410}:7400"
      - "127.0.0.1:${ULTRASHARD_SECOND_BOLT_PORT:-7697}:7687"
      - "127.0.0.1:${ULTRASHARD_SECOND_DASHBOARD_PORT:-7490}:7480"
    volumes: ["master-1:/data"]

volumes:
  master-0:
  master-1:
  node-0a:
  node-0b:
  node-1a:
  node-1b:
  journal-0:
  journal-1:
  journal-2:

secrets:
  token:
    file: ${ULTRASHARD_SECRETS:?run make secrets first}/token
  read-token:
    file: ${ULTRASHARD_SECRETS:?run make secrets first}/read-token
  bus-secret:
    file: ${ULTRASHARD_SECRETS:?run make secrets first}/bus-secret
  journal-token:
    file: ${ULTRASHARD_SECRETS:?run make secrets first}/journal-token
  ca.pem:
    file: ${ULTRASHARD_SECRETS:?run make secrets first}/ca.pem
  master.pem:
    file: ${ULTRASHARD_SECRETS:?run make secrets first}/master.pem
  master.key:
    file: ${ULTRASHARD_SECRETS:?run make secrets first}/master.key
  node.pem:
    file: ${ULTRASHARD_SECRETS:?run make secrets first}/node.pem
  node.key:
    file: ${ULTRASHARD_SECRETS:?run make secrets first}/node.key
  journal.pem:
    file: ${ULTRASHARD_SECRETS:?run make secrets first}/journal.pem
  journal.key:
    file: ${ULTRASHARD_SECRETS:?run make secrets first}/journal.key
