KAFKA_PORT ?= 9092

.PHONY: kafka test-cluster

# One broker on 127.0.0.1, in the foreground. Needs Java 17 and Maven.
kafka:
	@exec $(PYTHON) deploy/local_kafka.py $(KAFKA_PORT)

# Three brokers, one of which is killed.
test-cluster: .venv/dev.stamp
	$(BIN)/pytest -m slow tests/bus
