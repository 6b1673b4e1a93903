"""Natural selection: animals that differ, and breed by their own success."""
