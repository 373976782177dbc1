"""The JSON of single features. What the whole API shares is in `vtml.service.shapes`."""
