"""truncevt test"""

import textwrap
from typing import Annotated

from typer import Option

from truncevt.cli import across, options, output
from truncevt.cli.source import Source, with_source


@with_source
def run(
    source: Source,
    k: across.K = None,
    threshold: across.Thresholds = None,
    tests: Annotated[
        str,
        Option(help="Add taper to test a cut against a taper; gpd rejects too readily."),
    ] = "aban,beirlant,gpd",
    alpha: Annotated[float, Option(help="The significance level of the reading.")] = 0.05,
    against: across.Against = "k",
    json: options.Json = False,
    out: options.Output = None,
) -> None:
    """Test whether the tail is truncated, with three tests across k."""
    from truncevt.paths import truncation_test
    from truncevt.results.tables import warning_fields

    output.check_output(out)
    across.check_against(against)
    sample = source.sample(options.numbers("--threshold", threshold))
    with output.progress("Testing"):
        test = truncation_test(
            sample,
            **across.chosen_k(k, threshold, sample.n),
            tests=across.words(tests),
            alpha=alpha,
        )
    frame = test.to_frame(notes=True)
    output.write_output(out, table=lambda: frame, picture=lambda: test.plot(against=against))
    if json:
        output.print_json(
            {"n": sample.n, "tests": frame, "reading": test.reading} | warning_fields(test.warnings)
        )
        return
    shown, hint = across.handful(frame, "test")
    title = f"Tests for truncation, from {sample.n:,} values"
    output.print_table(shown, title)
    print(textwrap.fill(test.reading, output.WIDTH))
    if hint:
        print(hint)
