"""Problem families: one file a family, with its data, generator and certificate."""
