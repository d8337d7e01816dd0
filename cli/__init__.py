"""The `dabfec` command."""
