# A small fleet on Kafka: CELLBUS_TOKEN=$(openssl rand -hex 16) docker compose -f deploy/compose.yaml up --build
# The console is then at http://localhost:8429, and asks for the token.
name: cellbus

x-cellbus: &cellbus
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  depends_on:
    kafka:
      condition: service_healthy

x-service: &service
  <<: *cellbus
  restart: unless-stopped
  healthcheck:
    test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:9400/health')"]
    interval: 10s
    start_period: 3m

services:
  kafka:
    image: apache/kafka:4.1.1
    restart: unless-stopped
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "localhost:9092", --list]
      interval: 10s
      timeout: 20s
      start_period: 1m

  # Two simulated flights. To replay a log instead, mount it and run: produce LOG --bus ... --speed 1
  faulty-flight:
    <<: *cellbus
    command: simulate demo --aircraft N1 --speed 5 --bus kafka://kafka:9092/fleet
  healthy-flight:
    <<: *cellbus
    command: simulate healthy --aircraft N3 --speed 5 --bus kafka://kafka:9092/fleet

  processor-a:
    <<: *service
    command: process --worker a --metrics 0.0.0.0:9400 --bus kafka://kafka:9092/fleet
  processor-b:
    <<: *service
    command: process --worker b --metrics 0.0.0.0:9400 --bus kafka://kafka:9092/fleet

  sink:
    <<: *service
    command: sink --worker a --store /data/store.db --metrics 0.0.0.0:9400 --bus kafka://kafka:9092/fleet
    volumes: ["store:/data"]

  console:
    <<: *cellbus
    restart: unless-stopped
    command: console --store /data/store.db --host 0.0.0.0 --port 8429
    environment:
      CELLBUS_TOKEN: ${CELLBUS_TOKEN:?set it to a long secret}
    ports: ["127.0.0.1:8429:8429"]
    volumes: ["store:/data"]

volumes:
  kafka:
  store:
