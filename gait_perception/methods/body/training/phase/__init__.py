"""`train phase`. No running node imports it."""
