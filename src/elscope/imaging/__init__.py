"""Read EL images and find the cells in them."""
