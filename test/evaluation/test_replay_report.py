import html

import pytest
from markdown_it import MarkdownIt

from irl_nav.evaluation.replay_report import as_markdown


@pytest.mark.parametrize(
    "name",
    ["_a_", "__b__ c_d", "*e*", "`f`", "<script>", "![g](h)", "&amp;", "~~i~~", "j\\*", "道路"],
)
def test_a_class_name_stays_text_in_markdown(name):
    text = f"it avoids ({name})"
    page = MarkdownIt().enable("strikethrough").render(as_markdown(text))
    assert page == f"<p>{html.escape(text)}</p>\n"


def test_a_plain_cause_is_left_as_it_is_but_on_one_line():
    assert (
        as_markdown("blocked: (road_line)\n# at (1.0, -2)") == "blocked: (road_line) # at (1.0, -2)"
    )
