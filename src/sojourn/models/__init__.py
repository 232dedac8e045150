"""Models: what starts and stops clocks, and what happens when one rings."""
