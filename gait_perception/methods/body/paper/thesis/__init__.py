"""The published form: the stride-by-stride pipeline of Gonçalves (2018)."""
