"""Reading strain and stress from the files that people have."""
