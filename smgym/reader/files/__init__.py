"""This package turns paths into UTF-8 text: folders, archives, workbooks and encodings."""
