"""The service behind `vtml serve`: an HTTP API, review pages and their storage. Needs the `serve` extra.

Its public surface is the HTTP API. `storage` knows nothing of requests, `api` decides who may see what, and
`pages` shows what `api` returns. `shapes` and `bodies` define the JSON, `transfer` moves data in bulk, and `operations`
looks after the processes.
"""
