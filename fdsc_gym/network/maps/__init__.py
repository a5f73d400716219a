"""Radio maps: a ray tracer's gains, and the file that holds them. docs/radio-maps.md describes both."""
