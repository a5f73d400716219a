"""What `fdsc scenario` shows of a place before anyone compares on it: a picture, and warnings."""
