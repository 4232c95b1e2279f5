"""What the public gets from a layer of results: sentences, an atlas, and the parts of a page."""
