"""Sphinx settings for the manual, and the links from its names to their pages."""

import re
from pathlib import Path

from docutils import nodes
from sphinx import addnodes

import rte_learn

project = "rte_learn"
release = rte_learn.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
templates_path = ["api/templates"]
exclude_patterns = ["_build", "api/templates", "data"]
html_theme = "furo"
html_show_copyright = False
default_role = "py:obj"
myst_heading_anchors = 3
add_module_names = False  # each page opens with its import
toc_object_entries_show_parents = "hide"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
# Inherited methods are shown up to, but not including, scikit-learn's own.
autodoc_default_options = {
    "members": True,
    "inherited-members": "BaseEstimator,_MetadataRequester,ReprHTMLMixin,UserWarning,BaseException",
    "exclude-members": "set_fit_request,set_score_request",
}
numpydoc_show_class_members = False
# A docstring's References are a list of sources, which its text need not cite one by one.
suppress_warnings = ["ref.citation"]

_API_PAGE = Path(__file__).with_name("api.md").read_text("utf-8")
_FULL_NAMES = {
    path.rpartition(".")[2]: path for path in re.findall(r"^ +~(rte_learn\S+)$", _API_PAGE, re.M)
}
# A dotted name, alone or called: analyze, Analysis.subgroups, read_pairs(file, ...).
_NAME_OR_CALL = re.compile(r"([\w.]+)(\(.*\))?", re.DOTALL)
_OTHER_LIBRARIES = ("lifelines.", "numpy.", "pandas.", "scipy.", "sklearn.", "sksurv.")


def _public_object(name):
    """Return the full name of the public object that a name starts from, and the rest of it."""
    for short, full in _FULL_NAMES.items():
        for spelling in (full, full.removeprefix("rte_learn."), short):
            if f"{name}.".startswith(f"{spelling}."):
                return full, name.removeprefix(spelling)
    return None, ""


def _link_inline_code(app, doctree):
    """Make a reference of a guide's inline code, where it names a public object.

    The guides thus stay plain Markdown. Docstrings mark their references themselves.
    """
    if app.env.docname.startswith("api/"):
        return
    for code in list(doctree.findall(nodes.literal)):
        found = _NAME_OR_CALL.fullmatch(code.astext())
        is_link = isinstance(code.parent, nodes.reference | nodes.title | addnodes.pending_xref)
        if found and not is_link and _public_object(found[1])[0]:
            link = addnodes.pending_xref(
                "",
                code.deepcopy(),
                refdomain="py",
                reftype="obj",
                reftarget=found[1],
                refdoc=app.env.docname,
            )
            code.replace_self(link)


def _require_see_also(app, doctree):
    """Have Sphinx warn of an entry under See Also that leads nowhere."""
    for section in doctree.findall(addnodes.seealso):
        for link in section.findall(addnodes.pending_xref):
            is_in_description = isinstance(link.parent.parent, nodes.definition)
            if not is_in_description and not link["reftarget"].startswith(_OTHER_LIBRARIES):
                link["refwarn"] = True


def _resolve_short_name(app, env, link, text):
    """Find a public object from any module, which Sphinx does only for the page's own."""
    if link.get("refdomain") != "py":
        return None
    full, member = _public_object(link["reftarget"])
    if full is None:
        return None
    targets = [full + member]
    if not link.get("refwarn"):
        targets.append(full)  # a fitted attribute has no anchor, so its class serves
    for target in targets:
        found = env.get_domain("py").resolve_xref(
            env, link["refdoc"], app.builder, "obj", target, link, text
        )
        if found is not None:
            return found
    return None


def setup(app):
    """Connect the links to Sphinx's events."""
    app.connect("doctree-read", _link_inline_code)
    app.connect("doctree-read", _require_see_also)
    app.connect("missing-reference", _resolve_short_name)
