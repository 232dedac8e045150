"""Self-exciting processes, simulated by offspring."""
