"""What the stored runs say about the process and about the testers."""
