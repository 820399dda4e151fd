"""Four laws that hold for the whole package, tried on whole studies that are drawn at random.

1. One study, any source: `test_sources`.
2. One study, any route: `test_routes`, `test_classes` and `test_counts`.
3. Names do not matter: `test_names`.
4. Advice works: `test_advice`.

A study is a function of its number, which is in each test's name. ``draw_study(17)`` gives it back,
with its ``table`` and options. These run 2,000 studies, and study 17 alone::

    RTE_STUDIES=2000 pytest -n 2 tests/laws
    RTE_STUDIES=1 RTE_FIRST_STUDY=17 pytest tests/laws

To put a new option under the laws, add a function to `facts` if it changes the study, or to
`writings` if it only changes how the table is written. If it has a message with advice, add one to
`traps`.
"""
