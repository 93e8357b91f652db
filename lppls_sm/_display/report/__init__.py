"""The report: `prose` puts its `records` into words, and `page` sets those in a template."""
