"""One module a logger, app or container. Each is imported only when its format is met."""
