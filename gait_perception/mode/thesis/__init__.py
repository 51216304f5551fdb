"""The stride-by-stride pipeline of Gonçalves (2018), and the foot gyros as a source of phase."""
