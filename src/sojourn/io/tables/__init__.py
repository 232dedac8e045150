"""The one reader and writer of tables, under every format that is rows and columns."""
