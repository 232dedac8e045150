"""What theory says of a contagion's first generations, without running it."""
