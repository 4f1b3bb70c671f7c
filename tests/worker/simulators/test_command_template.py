from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simseek_core.errors import RunError
from simseek_worker.simulators.command.template import Template

VALUES = {"x": 0.1 + 0.2, "n": 3, "on": True, "a:b c": 7, "whole": 4.0, "who": "Zoë"}


@pytest.mark.parametrize(
    ("text", "filled"),
    [
        ("{{x}} {{ X }} {{n}} {{on}}", "0.30000000000000004 0.30000000000000004 3 true"),
        ("{{x:12.5e}}|{{x:10.3D}}|{{x: .2f}}", " 3.00000e-01| 3.000D-01| 0.30"),
        ("{{n:03d}}{{whole:2d}}{{on:d}}{{who:<4}}|", "003 41Zoë |"),
        ("{{a:b c}} {{a:b c:2d}}", "7  7"),
        ("R1 {{{n}}} {r}", "R1 {3} {r}"),
        ('{{1,2},{3,4}} {{"{{"}}1}}', "{{1,2},{3,4}} {{1}}"),
    ],
)
def test_placeholders_are_filled(text, filled):
    assert Template(text, "t").fill(VALUES) == filled


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{{whol}}", "names no parameter. Did you mean 'whole'"),
        ("{{x:6.3e}}", "6 characters wide, too narrow for 3.000e-01"),
        ("{{x:5d}}", "cannot write 0.3"),
        ("{{who:.2f}}", "cannot write 'Zoë'"),
        ("{{x:%5.2f}}", "unknown format"),
        ("{{x:99999999999f}}", "unknown format"),
    ],
)
def test_a_placeholder_that_cannot_be_filled_is_named_with_its_line(text, message):
    with pytest.raises(RunError, match=f"in.txt, line 2: .*{message}"):
        Template.from_file(f"title\r\n{text}".encode(), "in.txt").fill(VALUES)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_file_keeps_its_encoding_and_line_ends(encoding):
    template = Template.from_file("* durée\r\n{{who}}\r{{n}}\n".encode(encoding), "t")
    assert template.encoded(VALUES) == "* durée\r\nZoë\r3\n".encode(encoding)


def test_text_that_the_encoding_cannot_hold_is_an_error():
    with pytest.raises(RunError, match="cannot hold '猫'"):
        Template.from_file("durée {{who}}".encode("cp1252"), "t").encoded({"who": "猫"})


@given(st.binary().filter(lambda content: b"{" not in content))
def test_bytes_outside_placeholders_never_change(content):
    assert Template.from_file(content, "t").encoded({}) == content


@given(st.floats(allow_nan=False), st.text())
def test_values_arrive_exactly(number, text):
    filled = Template("{{x}} {{t}}", "t").fill({"x": number, "t": text + "{{x}}"})
    first, _, rest = filled.partition(" ")
    assert (float(first), rest) == (number, text + "{{x}}")


@settings(max_examples=300)
@given(
    st.lists(
        st.text('xn:.,_<=+ #0915defsDz%"{}\n', max_size=6)
        | st.sampled_from(["{{x:", "{{on:", "{{who:", "}}"])
    )
)
def test_any_text_is_filled_or_refused(pieces):
    with suppress(RunError):
        assert "{{x}}" not in Template("".join(pieces), "t").fill(VALUES)
