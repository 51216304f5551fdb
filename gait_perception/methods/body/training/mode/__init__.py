"""`train mode`. No running node imports it."""
