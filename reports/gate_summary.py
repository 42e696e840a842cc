"""The gate's verdict, as Markdown for a pull request and as JUnit XML."""

from collections import defaultdict
from xml.etree import ElementTree

from cachegap.bench.gate import Comparison, Finding
from cachegap.reports.wording import count, markdown, plain

FORMAT = 1
_MOST_ROWS = 100  # a pull request comment is limited in length


def verdict(comparison: Comparison) -> str:
    outcome = (
        "passed"
        if comparison.passed
        else f"failed with {count(len(comparison.regressions), 'regression')}"
    )
    return (
        f"The gate {outcome}, on {count(len(comparison.compared), 'pair')} of solver and instance."
    )


def to_markdown(comparison: Comparison) -> str:
    lines = [f"<!-- cachegap gate, format {FORMAT} -->", "## cachegap", "", verdict(comparison)]
    for title, findings in (("Regression", comparison.regressions), ("Note", comparison.notes)):
        if findings:
            lines += ["", f"| {title} | Solver | Instance | Detail |", "|---|---|---|---|"]
        for finding in findings[:_MOST_ROWS]:
            lines.append(f"| {' | '.join(map(markdown, vars(finding).values()))} |")
        if len(findings) > _MOST_ROWS:
            lines += ["", f"And {len(findings) - _MOST_ROWS:,} more."]
    return "\n".join(lines) + "\n"


def to_junit(comparison: Comparison) -> str:
    """One test case for each solver and instance."""
    cases: dict[tuple[str, str], list[Finding]] = defaultdict(
        list, {pair: [] for pair in comparison.compared}
    )
    for finding in comparison.regressions:
        cases[finding.solver or "cachegap", finding.instance or finding.kind].append(finding)
    totals = {
        "name": "cachegap",
        "tests": str(len(cases)),
        "failures": str(sum(map(bool, cases.values()))),
    }
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", totals)
    properties = ElementTree.SubElement(suite, "properties")
    ElementTree.SubElement(properties, "property", name="cachegap_format", value=str(FORMAT))
    for (solver, instance), findings in cases.items():
        case = ElementTree.SubElement(
            suite, "testcase", classname=plain(solver), name=plain(instance)
        )
        if findings:
            failure = ElementTree.SubElement(case, "failure", message=plain(findings[0]))
            failure.text = "\n".join(map(plain, findings))
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, "unicode")}\n'
