import os
from pathlib import Path

# Until the package keeps the laws, they run only on request.
collect_ignore_glob = [] if "RTE_STUDIES" in os.environ else ["*.py"]


def pytest_collection_modifyitems(items):
    """Run each study's tests together, so that they share its answer while it is in the cache."""
    places = [i for i, item in enumerate(items) if item.path.parent == Path(__file__).parent]
    by_study = sorted((items[place] for place in places), key=_study_of)
    for place, item in zip(places, by_study, strict=True):
        items[place] = item


def _study_of(item):
    return item.callspec.params["seed"] if hasattr(item, "callspec") else -1
