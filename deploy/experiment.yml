# Laid over docker-compose.yml by experiment.sh. It opens the nodes to clients on this machine's
# loopback, since an experiment that read through the master would measure the master's capacity.

services:
  node-0:
    command:
      - node
      - --data=/data
      - --host=0.0.0.0
      - --port=7401
      - --read-port=7402
      - --advertise=127.0.0.1:${READ_PORT_0:?}
      - --log-format=json
    ports: ["127.0.0.1:${READ_PORT_0:?}:7402"]

  node-1:
    command:
      - node
      - --data=/data
      - --host=0.0.0.0
      - --port=7401
      - --read-port=7402
      - --advertise=127.0.0.1:${READ_PORT_1:?}
      - --log-format=json
    ports: ["127.0.0.1:${READ_PORT_1:?}:7402"]

  node-2:
    command:
      - node
      - --data=/data
      - --host=0.0.0.0
      - --port=7401
      - --read-port=7402
      - --advertise=127.0.0.1:${READ_PORT_2:?}
      - --log-format=json
    ports: ["127.0.0.1:${READ_PORT_2:?}:7402"]

  node-3:
    command:
      - node
      - --data=/data
      - --host=0.0.0.0
      - --port=7401
      - --read-port=7402
      - --advertise=127.0.0.1:${READ_PORT_3:?}
      - --log-format=json
    ports: ["127.0.0.1:${READ_PORT_3:?}:7402"]
