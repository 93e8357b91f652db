"""The report, from its rule to its page. Each module builds on those before it.

`assets` chooses the prices, `rule` gives their verdict and its phase, and `risk` their drawdown.
`findings` adds the model's dates and what is new. `ranking` compares several assets, and
groups them into `themes`. `prose` puts one asset into words, and `overview` several. `page` lays
both out with the `plots`, and `report` is what users call.

The model, the ranking and the page are imported on first use: a quiet asset's text needs none.
"""
