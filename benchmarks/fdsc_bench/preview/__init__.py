"""What `fdsc scenario` shows of an import before anyone compares on it: an account, pictures and warnings."""
