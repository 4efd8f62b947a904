"""Get at what a file or a frame holds, whatever its format."""
