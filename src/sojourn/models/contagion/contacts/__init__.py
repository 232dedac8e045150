"""The ways in which nodes make contacts, one a file. docs/architecture.md tells how to add one."""
