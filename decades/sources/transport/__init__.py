"""Where bytes come from: folders, object stores, archives and encodings."""
