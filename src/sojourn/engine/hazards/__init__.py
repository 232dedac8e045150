"""Laws by their hazards, as compiled code reads them."""
