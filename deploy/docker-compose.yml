# A master and four storage nodes. Run `make secrets` first. See docs/guides/deploy.md.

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

services:
  # The first service builds the image for all. docker-compose 1.29 looks for images in starting
  # order, so with the build on a master it would try to pull the nodes' image.
  node-0:
    <<: *node
    build:
      context: ..
      dockerfile: deploy/Dockerfile
      args: [BASE_IMAGE] # from the environment, or else the Dockerfile's default
    volumes: ["node-0:/data"]

  node-1:
    <<: *node
    volumes: ["node-1:/data"]

  node-2:
    <<: *node
    volumes: ["node-2:/data"]

  node-3:
    <<: *node
    volumes: ["node-3:/data"]

  master:
    <<: *server
    command:
      - master
      - --data=/data
      - --nodes=node-0:7401,node-1:7401,node-2:7401,node-3:7401
      - --host=0.0.0.0
      - --port=7400
      - --bolt-port=7687
      - --dashboard-port=7480
      - --log-format=json
    secrets: [token, read-token, bus-secret, ca.pem, master.pem, master.key]
    environment:
      ULTRASHARD_TOKEN_FILE: /run/secrets/token
      ULTRASHARD_READ_TOKEN_FILE: /run/secrets/read-token
      ULTRASHARD_BUS_SECRET_FILE: /run/secrets/bus-secret
      ULTRASHARD_TLS_CA: /run/secrets/ca.pem
      ULTRASHARD_TLS_CERT: /run/secrets/master.pem
      ULTRASHARD_TLS_KEY: /run/secrets/master.key
    # The master waits for its nodes by itself. This makes it stop before they do.
    depends_on: [node-0, node-1, node-2, node-3]
    ports:
      - "127.0.0.1:${ULTRASHARD_PORT:-7400}:7400"
      - "127.0.0.1:${ULTRASHARD_BOLT_PORT:-7687}:7687"
      - "127.0.0.1:${ULTRASHARD_DASHBOARD_PORT:-7480}:7480"
    volumes: ["master:/data"]
    healthcheck:
      <<: *health
      test: [CMD, ultrashard, health, "grpcs://127.0.0.1:7400"]

volumes:
  master:
  node-0:
  node-1:
  node-2:
  node-3:

secrets:
  token:
    file: ${ULTRASHARD_SECRETS:?run make secrets first}/token
  read-token:
    file: ${ULTRASHARD_SECRETS:?run make secrets first}/read-token
  bus-secret:
    file: ${ULTRASHARD_SECRETS:?run make secrets first}/bus-secret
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
