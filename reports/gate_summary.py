"""The verdict of the regression gate, as Markdown for a pull request and as JUnit XML."""

from collections import defaultdict
from xml.etree import ElementTree

from cachegap.bench.gate.findings import Comparison, Finding
from cachegap.reports.wording import count, markdown, plain

FORMAT = 1
_MOST_ROWS = 100  # a pull request comment is limited in length


def verdict(comparison: Comparison) -> str:
    outcome = (
        "passed"
        if comparison.passed
        else f"failed with {count(len(comparison.regressions), 'regression')}"
    )
    pairs, failing = count(len(comparison.compared), "pair"), len(comparison.failing)
    text = f"The gate {outcome}, on {pairs} of solver and instance."
    if failing:
        text += f" {count(failing, 'run')} {'is' if failing == 1 else 'are'} failing"
        text += ", as in the baseline." if comparison.passed else "."
    return text


def to_markdown(comparison: Comparison) -> str:
    lines = [f"<!-- cachegap gate, format {FORMAT} -->", "## cachegap", "", verdict(comparison)]
    parts = {
        "Regression": comparison.regressions,
        "Run": comparison.failing,
        "Note": comparison.notes,
    }
    for title, findings in parts.items():
        if findings:
            lines += ["", f"| {title} | Solver | Instance | Detail |", "|---|---|---|---|"]
        for finding in findings[:_MOST_ROWS]:
            lines.append(f"| {' | '.join(map(markdown, vars(finding).values()))} |")
        if len(findings) > _MOST_ROWS:
            lines += ["", f"And {len(findings) - _MOST_ROWS:,} more."]
    return "\n".join(lines) + "\n"


def to_junit(comparison: Comparison) -> str:
    """Return JUnit XML with a test for each solver and instance, which fails on a regression."""
    cases: dict[tuple[str, str], list[Finding]] = defaultdict(
        list, {pair: [] for pair in comparison.compared}
    )
    for finding in comparison.regressions:
        cases[finding.solver or "cachegap", finding.instance or finding.kind].append(finding)
    failing = {(finding.solver, finding.instance): finding for finding in comparison.failing}
    skipped = {pair: finding for pair, finding in failing.items() if not cases[pair]}
    totals = {
        "name": "cachegap",
        "tests": str(len(cases)),
        "failures": str(sum(map(bool, cases.values()))),
        "errors": "0",
    }
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", totals, skipped=str(len(skipped)))
    properties = ElementTree.SubElement(suite, "properties")
    ElementTree.SubElement(properties, "property", name="cachegap_format", value=str(FORMAT))
    for (solver, instance), findings in cases.items():
        case = ElementTree.SubElement(
            suite, "testcase", classname=plain(solver), name=plain(instance)
        )
        if findings:
            failure = ElementTree.SubElement(case, "failure", message=plain(findings[0]))
            failure.text = "\n".join(map(plain, findings))
        elif (solver, instance) in skipped:
            message = plain(f"{skipped[solver, instance]}, as in the baseline")
            ElementTree.SubElement(case, "skipped", message=message)
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, "unicode")}\n'
