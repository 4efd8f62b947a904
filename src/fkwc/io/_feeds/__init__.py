"""Follow a file from day to day, for a monitor."""
