"""The `leap` subcommands of this package. Each imports torch or rclpy only when it runs."""
