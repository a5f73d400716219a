"""From a load log to the mean day: its table, its times, its loads, and their average."""
