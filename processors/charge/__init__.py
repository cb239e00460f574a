"""State of charge, and the faults of the sensors that it rests on."""
