"""Where verdicts go: the AHMS topic, the maintenance store, result files, the report and the console."""
