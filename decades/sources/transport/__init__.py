"""Gets a log's text: from folders and object stores, through archives and encodings."""
