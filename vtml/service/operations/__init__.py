"""What keeps the service running: its processes, metrics and maintenance."""
