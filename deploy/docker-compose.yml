# A master and four storage nodes. See docs/deploy.md.

x-server: &server
  image: ${ULTRASHARD_IMAGE:-ultrashard:local}
  init: true
  restart: unless-stopped
  stop_grace_period: 60s # a server checkpoints as it stops
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-health: &health
  # Each probe starts a Python process, so frequent ones would take a core from the servers.
  interval: ${ULTRASHARD_HEALTH_INTERVAL:-30s}
  timeout: 15s
  retries: 3
  start_period: 60s

x-node: &node
  <<: *server
  command: [node, --data, /data, --host, 0.0.0.0, --port, "7401"]
  healthcheck:
    <<: *health
    test: [CMD, ultrashard, health, "127.0.0.1:7401"]

services:
  # The first service builds the image for all. docker-compose 1.29 looks for images in starting
  # order, so with the build on the master it would try to pull the nodes' image.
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
    # The master waits for its nodes by itself. This makes it stop before they do.
    depends_on: [node-0, node-1, node-2, node-3]
    ports: ["127.0.0.1:${ULTRASHARD_PORT:-7400}:7400"]
    volumes: ["master:/data"]
    healthcheck:
      <<: *health
      test: [CMD, ultrashard, health, "127.0.0.1:7400"]

volumes:
  master:
  node-0:
  node-1:
  node-2:
  node-3:
