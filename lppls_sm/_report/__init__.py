"""The report, from its rule to its page. Each module builds on those before it.

`assets` chooses the prices, `rule` gives their verdict and its phase, and `risk` their drawdown.
`findings` adds the model's dates and what is new. `prose` puts one asset into words, and `ranking`
compares several. `page` lays both out with the `plots`, and `report` is what users call.

The model, the ranking and the page are imported on first use: a quiet asset's text needs none.
"""
