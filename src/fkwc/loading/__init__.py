"""`load`, which opens any stored result or monitor."""
