"""Reports, each one HTML file that needs no network.

`run`, `fit`, `uncertainty` and `reproduction` each make one kind of report, on the `Page` of
`page`. The other modules write parts of them.
"""
