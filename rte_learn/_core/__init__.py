"""The mathematics: arrays in, arrays out.

Each module names the part of docs/method.md that has its formulas, and docs/glossary.md defines
the words. To follow θ̂ and its test, read `causes`, `product_limit`, `aalen_johansen`, `estimate`
and `resampling.draws`, in that order.
"""
