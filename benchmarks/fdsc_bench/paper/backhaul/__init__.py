"""Our own experiments, on what the paper leaves open: when full duplex pays, and when self-backhaul does."""
