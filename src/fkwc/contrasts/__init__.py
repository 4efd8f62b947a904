"""What differs between the functions before and after a change, in the user's words. Private."""
