"""Pages for datum transformations and accuracy analyses."""
