"""From observed events to a law."""
