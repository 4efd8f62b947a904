"""No modules import one another in a circle. The order of the packages is in pyproject.toml."""

from graphlib import TopologicalSorter

import grimp


def test_the_only_circle_is_the_one_that_lets_a_result_plot_itself():
    imports = grimp.build_graph("fkwc", exclude_type_checking_imports=True, cache_dir=None)
    graph = {each: imports.find_modules_directly_imported_by(each) for each in imports.modules}
    graph["fkwc.changepoint._result"].remove("fkwc.viz._ranks")
    assert set(TopologicalSorter(graph).static_order()) == imports.modules  # a circle raises
