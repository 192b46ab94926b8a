"""Pictures of results. Units, style and panels are separate, so that any figure can be built from them."""
