"""The `leap` subcommands for training and judging certificates. Each imports torch on use."""
