"""What MLflow imports by name. Stored registries hold these names, so they never change."""
