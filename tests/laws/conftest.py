from pathlib import Path


def pytest_collection_modifyitems(items):
    """Run each study's tests together, so that they share its answer while it is in the cache."""
    places = [i for i, item in enumerate(items) if item.path.parent == Path(__file__).parent]
    by_study = sorted((items[place] for place in places), key=_study_of)
    for place, item in zip(places, by_study, strict=True):
        items[place] = item


def _study_of(item):
    seed = item.callspec.params["seed"] if hasattr(item, "callspec") else None
    return seed if isinstance(seed, int) else -1  # a test that no drawn study suits has none
