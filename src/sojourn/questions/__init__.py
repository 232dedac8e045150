"""What a plain ensemble cannot answer: rare events, quasi-stationary states and differences."""
