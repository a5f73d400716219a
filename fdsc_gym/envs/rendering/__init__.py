"""Pictures of the network. pygame is loaded when the first one is drawn."""
