"""The bus on an Apache Kafka cluster."""
