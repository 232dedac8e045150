"""What a plain ensemble cannot answer: rare events, lasting states, and what a change changes."""
