"""Networks in the compact form that compiled models use."""
