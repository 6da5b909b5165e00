"""The safety check, which has the last word on every command."""
