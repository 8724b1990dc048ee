"""Figures, video and the browser page."""
