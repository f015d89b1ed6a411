"""The manual as a site: `sphinx-build -W docs out/manual`."""

import inspect

import truncevt

project, release = "truncevt", truncevt.__version__
copyright = "2026, the truncevt developers"

extensions = ["myst_nb", "sphinx.ext.autodoc", "numpydoc"]
default_role = "code"
myst_enable_extensions = ["deflist"]
myst_heading_anchors = 3
nb_execution_mode = "force"
nb_execution_raise_on_error = True
nb_execution_timeout = 600
nb_merge_streams = True
nb_execution_show_tb = True
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False

html_theme = "pydata_sphinx_theme"
html_title = f"truncevt {release}"
html_show_sourcelink = False
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_theme_options = {"secondary_sidebar_items": {"worked/*": [], "tutorial": []}}


def _list_public_names(app, page, source):
    """The API page takes its entries from `__all__`, so that it cannot fall behind."""
    if page != "api":
        return
    for module in truncevt, truncevt.distributions, truncevt.plots:
        entries = []
        for name in sorted(module.__all__, key=str.swapcase):
            member, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isfunction(member):
                entries.append(f".. autofunction:: {path}")
            elif inspect.isclass(member):
                entries.append(f".. autoclass:: {path}\n   :members:")
        source[0] = source[0].replace(f".. public: {module.__name__}\n", "\n".join([*entries, ""]))


def _skip_tuple_fields(app, what, name, member, skip, options):
    return (member.__doc__ or "").startswith("Alias for field") or None


def setup(app):
    app.connect("autodoc-skip-member", _skip_tuple_fields)
    app.connect("source-read", _list_public_names)
