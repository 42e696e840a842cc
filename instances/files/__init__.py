"""Code shared by the readers and writers of files."""
