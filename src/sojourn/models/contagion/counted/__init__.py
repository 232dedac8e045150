"""Well-mixed Markov epidemics as counts of people, which is all that a filter needs."""
