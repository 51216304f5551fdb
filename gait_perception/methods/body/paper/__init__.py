"""The published methods: the phase networks of Jung et al., and the thesis of Gonçalves."""
