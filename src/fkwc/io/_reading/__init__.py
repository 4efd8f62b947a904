"""Follow a description, and check every row against it. Nothing is guessed here."""
