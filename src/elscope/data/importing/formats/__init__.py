"""One reader for each label format. `recognise.READERS` lists them."""
