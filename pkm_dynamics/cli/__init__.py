"""The `pkm` command."""
