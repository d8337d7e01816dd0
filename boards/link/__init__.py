"""The host link: its protocol, and the end that runs on the host."""
