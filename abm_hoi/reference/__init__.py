"""Reference models: the ODEs and random communities that stand beside the agent model."""
