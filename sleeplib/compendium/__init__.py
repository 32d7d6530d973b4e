"""What notebooks publish, and running, checking and building them into a site."""
