"""Random streams and the compiled variates that laws are drawn with."""
