"""What runs give: one run, many as a dataset, and their summaries."""
