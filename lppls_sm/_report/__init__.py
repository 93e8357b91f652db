"""The report: `prose` and `overview` put its `records` into words, and `page` lays those out."""
