"""Training of the body model and of the published methods. No running node imports it."""
