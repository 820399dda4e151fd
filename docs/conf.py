"""Sphinx settings for the manual."""

import rte_learn

project = "rte_learn"
release = rte_learn.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
exclude_patterns = ["_build"]
html_theme = "furo"
html_show_copyright = False
default_role = "py:obj"
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
# Inherited methods are shown up to, but not including, scikit-learn's own.
autodoc_default_options = {
    "members": True,
    "inherited-members": "BaseEstimator,_MetadataRequester,ReprHTMLMixin,UserWarning,BaseException",
    "exclude-members": "set_fit_request,set_score_request",
}
numpydoc_show_class_members = False
