"""Tables of data, read as statistical offices and spreadsheets save them."""
