"""Clocks, the samplers that find the next one to ring, and the driver that joins them to models."""
