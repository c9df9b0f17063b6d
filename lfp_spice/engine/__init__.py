"""What any engine is asked, and how it answers."""
