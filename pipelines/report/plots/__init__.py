"""The pictures. A template calls them with the figures that a section has worked out."""
