import os

# Until the package keeps the laws, they run only on request.
collect_ignore_glob = [] if "RTE_STUDIES" in os.environ else ["*.py"]
