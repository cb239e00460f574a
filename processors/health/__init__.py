"""State of health, damage and remaining life: the slow time scale."""
