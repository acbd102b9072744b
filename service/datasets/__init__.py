"""Reading users' own files, and the form in which a dataset is stored."""
