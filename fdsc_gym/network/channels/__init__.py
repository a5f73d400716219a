"""Channel models: from places to gains."""
